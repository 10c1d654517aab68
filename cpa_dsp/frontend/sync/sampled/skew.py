"""Each antenna's delay against the others, from slots that span several frequencies.

The covariance of antennas m and p at frequency f turns as exp(−2πi·f·(s_m − s_p)), whatever the users' data
and delays. So the phase between its values in the upper and lower part of a slot gives the skews s. A user's
own multipath adds to that phase, but differently for each user: the scatter between slots says how far the
estimate can be trusted. A beacon cannot tell, as it has just one channel.
"""

from collections import deque
from itertools import pairwise

import numpy as np

from ....air.link import Link

_LEVER = 1 / 32  # cycles a sample between the parts compared, at most: skews within ±8 samples are clear
_PARTNERS = 32
_KEPT_SLOTS, _KEPT_VALUES = 96, 1 << 21
_FIRST_ROWS, _ROUTINE = 4, 128  # the first rows are all measured, and then one in so many
_FEWEST_SLOTS = 3.0  # with a signal, below which the scatter says nothing
_CHANGED = 4.0  # the mean squared standard score of a new row's skews, against those so far


class TileSkews:
    def __init__(self, link: Link, antennas: int) -> None:
        self.skews = np.zeros(antennas)
        """(M,) in samples. The array is replaced, never changed."""
        frequencies, rank = np.unique(link.modem.symbol_frequencies(0), return_inverse=True)
        self._parts: list[np.ndarray] = []
        if len(frequencies) > 1 and antennas > 1:
            spacing = frequencies[1] - frequencies[0]
            width = int(np.clip(_LEVER / spacing, 1, len(frequencies) // 2))
            self._parts = [np.flatnonzero(rank // width == part) for part in range(len(frequencies) // width)]
            self._lever = width * spacing
        self._partners = np.unique(np.arange(_PARTNERS) * antennas // _PARTNERS)
        self._turns: deque[np.ndarray] = deque(
            maxlen=min(_KEPT_SLOTS, _KEPT_VALUES // (antennas * _PARTNERS))
        )
        self._phasors = np.ones(antennas, np.complex64)
        self._rows = 0

    def is_due(self) -> bool:
        """Count a row, and say whether to measure it."""
        self._rows += 1
        return bool(self._parts) and (self._rows <= _FIRST_ROWS or self._rows % _ROUTINE == 0)

    def add(self, slots: np.ndarray) -> None:
        """Take slots (n, L, M) that were read with no skews."""
        slots = _at_unit_power(slots[:: -(-len(slots) // (self._turns.maxlen or 1))])
        parts = [slots[:, part] for part in self._parts]
        covariances = [part.transpose(0, 2, 1) @ part[:, :, self._partners].conj() for part in parts]
        turns = sum(upper * lower.conj() for lower, upper in pairwise(covariances))
        assert isinstance(turns, np.ndarray)
        turns[:, self._partners, np.arange(len(self._partners))] = 0
        errors = self._against(turns).imag
        if self._turns and np.mean(errors.sum(axis=0) ** 2 / ((errors**2).sum(axis=0) + 1e-30)) > _CHANGED:
            self._turns.clear()  # the radios were restarted
            self._rows = 1
        self._turns.extend(turns)
        self._estimate(np.array(self._turns))

    def _against(self, turns: np.ndarray) -> np.ndarray:
        """Return (slots, M): each slot's turns with those of the skews so far taken out."""
        return (turns @ self._phasors[self._partners] * self._phasors.conj()).astype(complex)

    def _estimate(self, turns: np.ndarray) -> None:
        total, phasors = turns.sum(axis=0), np.ones(len(self.skews), np.complex64)
        for _ in range(12):  # a power iteration, damped so that two antennas do not just swap
            mixed = total @ phasors[self._partners] + 0.3 * np.abs(total).sum(axis=1) * phasors
            phasors = np.exp(1j * np.angle(mixed))
        self._phasors = phasors
        terms = self._against(turns)
        weights, by_slot = terms.real.sum(axis=0), terms.real.sum(axis=1)
        live, count = weights > 0, by_slot.sum() ** 2 / (by_slot @ by_slot + 1e-30)
        skews = np.zeros(len(live))
        if count >= _FEWEST_SLOTS and live.sum() > 1:
            angles = -np.angle(phasors[live])
            angles -= angles.mean()
            # Each user is in two slots or so with the same paths, which doubles the variance.
            variances = (
                2 * count / (count - 1) * (terms.imag**2).sum(axis=0)[live] / weights[live] ** 2 + 1e-12
            )
            spread = np.mean(angles**2) - np.median(variances)
            trust = spread / (spread + variances) if spread > np.median(variances) else 0
            skews[live] = angles * np.where(angles**2 > 16 * variances, 1, trust) / (2 * np.pi * self._lever)
        self.skews = skews


def _at_unit_power(slots: np.ndarray) -> np.ndarray:
    """Return slots with no NaN, and the same power on each antenna and then in each slot, at any scale."""
    sizes = np.abs(slots := np.ascontiguousarray(slots)).mean(axis=1)
    if not np.isfinite(sizes).all():
        sizes = np.abs(slots := np.nan_to_num(slots, posinf=0, neginf=0)).mean(axis=1)
    gains = sizes.mean(axis=0)
    levels = (sizes / np.where(gains > 0, gains, 1)).mean(axis=1)
    scales = np.outer(levels, gains)
    return (slots.view(np.float32) / np.where(scales > 0, scales, 1).repeat(2, axis=1)[:, None]).view(
        np.complex64
    )
