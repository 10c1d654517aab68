"""Walking the candidate search along a stream, with as much effort as each stretch needs."""

import numpy as np

from ...air.link import Link
from ..buffer import SampleBuffer
from .lock import Beacon, Lock
from .search import CandidateSearch

_WATCHED_ANTENNAS = 8
_SURE = 96  # the beacon's length times the square of its SNR (taken up to 1) from which those few will do


class Scanner:
    """Hunts with every antenna, but watches just a few inside a frame, where only a loss puts a beacon."""

    def __init__(self, link: Link, buffer: SampleBuffer, lock: Lock) -> None:
        self.position = 0
        """Beacons that begin before this sample have been looked for."""
        antennas = len(lock.skews)
        self._link, self._buffer, self._lock = link, buffer, lock
        self._hunt = CandidateSearch(link, antennas, pairs=256, symbols=1024)
        self._watch = CandidateSearch(
            link, min(antennas, _WATCHED_ANTENNAS), pairs=_WATCHED_ANTENNAS, symbols=2048
        )
        self._watch_until, self._length = -np.inf, link.frame_samples
        self.before = self._hunt.before
        """The samples that a scan reads before `position`."""

    def enter_frame(self, beacon: Beacon) -> None:
        is_sure = min(beacon.snr, 1) ** 2 * self._link.beacon_length >= _SURE
        self._watch_until = int(beacon.time + 0.999 * self._length) - self.before if is_sure else -np.inf
        self._watched: np.ndarray | None = None

    @property
    def _search(self) -> CandidateSearch:
        return self._watch if self.position < self._watch_until else self._hunt

    @property
    def needs_until(self) -> int:
        """One past the last sample that the next scan reads."""
        return self.position + self._search.block + self._search.after

    def scan(self) -> list[int]:
        """Go past one block, and return the likely times of beacons in it."""
        search, start = self._search, self.position - self.before
        window = self._buffer.read(start, self.needs_until)
        self.position += search.block
        if search is self._hunt:
            return search.candidates(window, start, np.zeros(window.shape[1]))
        self.position = int(min(self.position, self._watch_until))
        if self._watched is None:
            self._watched = self._lock.best_heard(_WATCHED_ANTENNAS)
        found = search.candidates(window.take(self._watched, axis=1), start, self._lock.skews[self._watched])
        return [candidate for candidate in found if candidate < self.position]
