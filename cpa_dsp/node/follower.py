"""Finding the beacon, holding on to it, and letting go."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from ..air.link import Link
from ..messages import Notice
from .fit import BeaconFitter, BeaconMeasurement
from .search import BeaconSearch
from .track import MOST_MISSED, Track, find_track

_REMEMBERED = 8  # beacons that the search has found, among which a train is sought
_SURE = 0.09  # cycles over a slot: a quarter of what the receiver is sure to bear
_ENOUGH_BEACONS = 4
_PROBED_BEACONS = 8


class Follower:
    """Takes one antenna's samples, `step` at a time, and keeps the `track` of the beacon.

    With a track it looks only where the next beacon is due, so no other signal can draw it away. The search
    runs while there is none, and while beacons are being missed. Frames are numbered from the first beacon
    heard, and the numbers go on through a loss of lock.
    """

    def __init__(self, link: Link) -> None:
        self._link, self._length = link, link.modem.beacon_samples
        self.step = min(max(link.frame_samples // 8, 32), 4096)
        self._search, self._fitter = BeaconSearch(link.modem, self.step), BeaconFitter(link.modem)
        self._samples = np.zeros(self.step + self._length + 2 * self._fitter.reach, np.complex64)
        self._found: deque[BeaconMeasurement] = deque(maxlen=_REMEMBERED)
        self.track: Track | None = None
        self.beacons_found = 0
        self._due = 0  # the frame whose beacon is looked for next
        self._anchor: tuple[int, float] | None = None  # the number and time of the last track's last beacon

    @property
    def is_locked(self) -> bool:
        """Three beacons are enough if they give the carrier well; four always are."""
        if self.track is None:
            return False
        doubt = self.track.frequency_variance**0.5 * self._link.modem.slot_samples
        return doubt < _SURE or len(self.track.beacons) >= _ENOUGH_BEACONS

    def push(self, samples: np.ndarray, end: int) -> Iterator[Notice]:
        """Take the `step` samples before index `end`."""
        self._samples = np.concatenate([self._samples[self.step :], samples])
        first = end - len(self._samples)
        while self.track and (start := round(self.track.time(self._due))) + self._length <= end:
            yield from self._look(self.track, start, first)
        if self._is_searching():
            for place in self._search.candidates(self._samples[-self.step - self._length :]):
                self._examine(end - self.step - self._length + place, first)

    def drop(self, cause: str) -> Iterator[Notice]:
        """Give up the track."""
        if self.is_locked:
            yield Notice("lost_lock", f"lost the lock: {cause}; silent until the beacon is found again")
        self._let_go()

    def forget(self) -> None:
        """Forget the samples and beacons so far, whose times no longer count."""
        self._found.clear()
        self._samples[:] = 0

    def _let_go(self) -> None:
        if self.track:
            self._anchor = self.track.numbers[-1], self.track.beacons[-1].time
        self.track = None

    def _look(self, track: Track, start: int, first: int) -> Iterator[Notice]:
        window = self._samples[start - first :][: self._length]
        beacon = self._fitter.measure(window, start, track.frequency) if start >= first else None
        if beacon and track.fits(self._due, beacon):
            track.add(self._due, beacon)
            if not self._may_skip_beacons(track):
                self._found.clear()
        elif self._due - track.numbers[-1] > MOST_MISSED:
            yield from self.drop(f"no beacon in frames {track.numbers[-1] + 1} to {self._due}")
        self._due += 1

    def _is_searching(self) -> bool:
        track = self.track
        return track is None or self._due > track.numbers[-1] + 1 or self._may_skip_beacons(track)

    def _may_skip_beacons(self, track: Track) -> bool:
        """A young track with room for more frames in its period may have been made of every other beacon."""
        return len(track.beacons) < _PROBED_BEACONS and track.period > 1.9 * self._link.frame_samples

    def _examine(self, start: int, first: int) -> None:
        beacon = self._fitter.acquire(self._samples[start - first :][: self._length], start)
        if beacon is None or (self._found and abs(beacon.time - self._found[-1].time) < self._length / 2):
            return
        self._found.append(beacon)
        self.beacons_found += 1
        track = find_track(self._link, list(self._found))
        if track and (self.track is None or track.period < 0.6 * self.track.period):
            self._let_go()
            self._adopt(track)

    def _adopt(self, track: Track) -> None:
        if self._anchor:
            number, time = self._anchor
            shift = number + math.floor((track.time(0) - time) / track.period + 0.5)
        else:
            numbers = [round((one.time - track.time(0)) / track.period) for one in self._found]
            shift = -min(
                n for n, one in zip(numbers, self._found, strict=True) if not n or track.fits(n, one)
            )
        self.track = Track(self._link, [number + shift for number in track.numbers], track.beacons)
        self._due = self.track.numbers[-1] + 1
