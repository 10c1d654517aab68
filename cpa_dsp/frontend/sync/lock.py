"""What is known of a stream's timing: it is set by each beacon, and followed through the slots."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ...air.link import Link
from ...air.waveforms import Timing

CLOCK_PRIOR = 30e-6
"""A sample clock's standard error, before it is measured: about that of two ±25 ppm crystals."""
_FULL_BEACONS, _ROUTINE = 3, 16  # the first beacons are examined in full, and then one in so many
_CLEAR_SNR = 1.0  # from which a beacon that is due needs no test against false alarms
_FADE = 8  # a beacon this much weaker than the last may be a sidelobe, so it is searched for
_CARRIER_WANDER = 2e-5  # cycles an offset unit, from one beacon to the next


@dataclass(frozen=True)
class Beacon:
    time: float
    """The sample index at which it begins; for pulses, at which the first peaks."""
    offset: float
    """Its carrier offset, in cycles an offset unit of the waveform."""
    offset_variance: float
    snr: float
    """Per antenna and symbol, as a ratio."""


class Lock(ABC):
    """The carrier, the clock, the antennas' skews, and the time of the next row of slots."""

    margin: int
    """The samples that `examine` needs on either side of a beacon."""
    time: float

    def __init__(self, link: Link) -> None:
        self._modem = link.modem
        self._offset, self._offset_variance = 0.0, math.inf
        self._beacons, self._snr = 0, 0.0

    @property
    @abstractmethod
    def clock(self) -> float:
        """The share by which a symbol takes more samples than it should."""

    @property
    @abstractmethod
    def skews(self) -> np.ndarray:
        """(M,) in samples. The array is replaced, never changed."""

    @abstractmethod
    def best_heard(self, count: int) -> np.ndarray:
        """Return the `count` antennas on which the last beacons were clearest."""

    @abstractmethod
    def examine(self, window: np.ndarray, candidate: int, expected: bool) -> Beacon | None:
        """Return the beacon near `candidate`, if any. `window` begins `margin` samples before that.

        One that is `expected` has the last one's carrier, and a time that is known only roughly.
        """

    @abstractmethod
    def glance(self, window: np.ndarray, candidate: int, time: float) -> Beacon | None:
        """Measure a beacon that is due at `time` as cheaply as can be, with the skews as they are."""

    def track(self, window: np.ndarray, time: float) -> Beacon | None:
        """Return the beacon that is due at `time`, if it is there. `window` is as for `examine`."""
        if self._beacons >= _FULL_BEACONS and self._beacons % _ROUTINE and self._snr > _CLEAR_SNR:
            beacon = self.glance(window, round(time), time)
            if beacon and beacon.snr > max(_CLEAR_SNR, self._snr / 2):
                return beacon
        beacon = self.examine(window, round(time), True)
        return beacon if beacon and beacon.snr * _FADE > self._snr else None

    @abstractmethod
    def observe(self, window: np.ndarray, start: int, slots: range) -> None:
        """Learn from the samples of the next rows, which hold these slots of their frame."""

    def restart(self, time: float) -> None:
        """Begin a frame whose slot 0 is at `time`."""
        self.time = time

    def advance(self, samples: int) -> None:
        """Go past this many of the transmitter's samples."""
        self.time += samples * (1 + self.clock)

    def tune(self, beacon: Beacon) -> None:
        """Average a beacon's carrier offset with the earlier ones, unless it has clearly moved."""
        self._beacons, self._snr = self._beacons + 1, beacon.snr
        before, change = self._offset_variance + _CARRIER_WANDER**2, beacon.offset - self._offset
        has_moved = change**2 > 9 * (before + beacon.offset_variance)
        weight = 1.0 if has_moved else 1 / (1 + beacon.offset_variance / before)
        self._offset += weight * change
        self._offset_variance = weight * beacon.offset_variance

    @property
    def frequency(self) -> float:
        """The carrier offset in cycles a sample; 0 where the beacons cannot tell it from that."""
        return self._offset / self._modem.offset_unit if self._offset**2 > 4 * self._offset_variance else 0.0

    @property
    def timing(self) -> Timing:
        return Timing(self.time, self.skews, self.clock, self.frequency)
