"""Which antennas are late, early or swapped against the others."""

import numpy as np

from .alignment import Alignment
from .correlation import SIGNIFICANT, Correlator

_QUICK_SEGMENTS, _SEGMENTS = 8, 32
_SCOUTS = 8  # antennas that must show some match before the rest are searched
_PARTNERS = 4
_STRONG = 3 * SIGNIFICANT  # where the others match this well, an antenna that does not is remarkable
_ECHO = 0.15  # an antenna with this much of its peak at the others' lag has an echo, and is not late
_SHARP = 0.05
_LONGEST_GROUP_DELAY = 8  # samples by which a room may move one antenna's broad peak
_FEWEST_FOR_GROUPS = 7  # antennas, whose routine skews fall on just two lags once in 200 arrays
_MOST_REFERENCES = 16


class ArraySurvey:
    """Each antenna's lag against one of them, the anchor, searched over ±`reach` samples.

    Lags within ±`tolerance` of a common one are left to the synchronizer. If `quick`, a healthy array costs
    one short correlation with the anchor, and only the antennas that fail it are searched in full.
    """

    def __init__(
        self, correlator: Correlator, live: np.ndarray, reach: int, tolerance: int, *, quick: bool
    ) -> None:
        """`live` is (M,) bool: the antennas that give anything."""
        self._correlator, self._live, self._tolerance = correlator, live, tolerance
        self._quick_reach = 4 * correlator.width
        self._reach = max(reach, self._quick_reach)
        antennas = np.flatnonzero(live)
        for anchor in antennas[[len(antennas) // 3, -1]].tolist():  # the first may hear nothing
            self._match_with(anchor, antennas[antennas != anchor], quick)
            if self._matched.sum() > 1:
                break
        lags = self._lags[self._matched]
        if len(lags) >= _FEWEST_FOR_GROUPS and len(set(lags)) == 2 and np.ptp(lags) > tolerance:
            self._tolerance = 0  # two groups are two radios, one of which started late
        reference = self._references()[0]
        doubtful = np.flatnonzero(live & (~self._matched | self._deviating(reference)))
        if self._matched.sum() > 1 and len(doubtful):
            sound = np.setdiff1d(np.flatnonzero(self._matched), doubtful)
            best = sound[np.argsort(-self._significance[sound])[:_PARTNERS]].tolist()
            self._search(doubtful, best, self._reach, _SEGMENTS // 2, swaps=True)

    @property
    def hears_signal(self) -> bool:
        return bool(self._matched.sum() > 1)

    @property
    def has_strays(self) -> bool:
        """Some antennas match no other at any lag searched, though the rest match well."""
        unmatched = self._live & ~self._matched
        return bool(
            unmatched.any() and self.hears_signal and np.median(self._significance[self._matched]) > _STRONG
        )

    @property
    def least_reach(self) -> int:
        """How far the antennas lie from the most central of them, at most."""
        lags = self._lags[self._matched]
        return int(np.maximum(lags - lags.min(), lags.max() - lags).min())

    def alignments(self, any_reference: bool) -> list[Alignment]:
        """Return the corrections that line the array up; none if it is so already.

        Correlation cannot tell which side has I and Q swapped. With `any_reference`, as on a link with no
        beacon, nor can it tell which antennas are on time.
        """
        references = self._references()
        swapped = self._swapped.copy()
        swapped[~self._matched] = swapped[self._matched].mean() > 0.5
        if not (self._deviating(references[0]).any() or swapped.any()):
            return []
        if not (any_reference and self._deviating(references[0]).any()):
            references = references[:1]
        delays = [(self._lags - lag) * self._deviating(lag) for lag in references[:_MOST_REFERENCES]]
        return [Alignment(each, side) for each in delays for side in (swapped, ~swapped)]

    @property
    def are_surely_late(self) -> np.ndarray:
        """(M,) bool: the antennas that lie so clear of the others that multipath cannot be the cause."""
        reference, resolution = self._references()[0], self._correlator.resolution
        distance = np.abs(self._lags - reference)
        if resolution:
            return distance >= max(resolution / 2, _LONGEST_GROUP_DELAY)
        return (distance > self._quick_reach) | ((distance > 2) & (self._share_at(reference) < _SHARP))

    @property
    def _matched(self) -> np.ndarray:
        return self._significance > SIGNIFICANT

    def _match_with(self, anchor: int, others: np.ndarray, quick: bool) -> None:
        count = len(self._live)
        self._lags, self._swapped = np.zeros(count, int), np.zeros(count, bool)
        self._significance = np.zeros(count)
        self._profiles = np.zeros((count, 2 * self._reach + 1), np.float32)
        self._significance[anchor], self._profiles[anchor, self._reach] = _STRONG, 1
        if quick:
            self._search(others, [anchor], self._quick_reach, _QUICK_SEGMENTS, swaps=False)
        # A far weaker match than the others' may be a replica, heard by an antenna that is a slot late.
        self._significance[others] *= (
            self._significance[others] > np.quantile(self._significance[others], 0.75) / 3
        )
        rest = others[~self._matched[others]]
        scouts = rest[:: -(-len(rest) // _SCOUTS) or 1]
        for group in (scouts, np.setdiff1d(rest, scouts)):
            if len(group) and (group is scouts or self.hears_signal):
                self._search(group, [anchor], self._reach, _SEGMENTS, swaps=True)

    def _search(
        self, antennas: np.ndarray, partners: list[int], reach: int, segments: int, swaps: bool
    ) -> None:
        states = {partner: (int(self._lags[partner]), bool(self._swapped[partner])) for partner in partners}
        peaks = self._correlator.peaks(antennas, states, reach, segments, swaps)
        found = peaks.significance > SIGNIFICANT
        rows = antennas[found]
        self._lags[rows], self._swapped[rows] = peaks.lags[found], peaks.swapped[found]
        self._significance[rows] = peaks.significance[found]
        self._profiles[rows] = np.pad(peaks.profiles[found], ((0, 0), (self._reach - reach,) * 2))

    def _references(self) -> list[int]:
        """Return the lags that may be "on time": the most shared first, and among equals the earliest."""
        lags, counts = np.unique(self._lags[self._matched], return_counts=True)
        near = (np.abs(lags[:, None] - lags) <= self._tolerance) @ counts
        return lags[np.lexsort((lags, -counts, -near))].tolist()

    def _share_at(self, reference: int) -> np.ndarray:
        low = max(self._reach + reference - self._tolerance, 0)
        return self._profiles[:, low : self._reach + reference + self._tolerance + 1].max(axis=1)

    def _deviating(self, reference: int) -> np.ndarray:
        if np.ptp(self._lags[self._matched]) <= 2 * self._tolerance:
            return np.zeros(len(self._lags), bool)
        if not (resolution := self._correlator.resolution):
            is_far = np.abs(self._lags - reference) > self._quick_reach  # for an echo
            return self._matched & (is_far | (self._share_at(reference) < _ECHO))
        # A broad peak holds its echoes, which move its top by a few lags; so does noise.
        doubt = max(resolution / 4, 2) + 2 * resolution / np.maximum(self._significance, 1)
        return self._matched & (np.abs(self._lags - reference) > np.maximum(doubt, self._tolerance))
