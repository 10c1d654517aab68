"""A train of evenly spaced beacons, and where it says that later frames will lie."""

from collections import deque
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..air.link import Link
from .carrier import carrier_offset, fit_line
from .clock import MOST_ERROR
from .fit import BeaconMeasurement

MOST_MISSED = 2
"""The beacons in a row that may be missed with the lock kept."""
_MEMORY = 24  # beacons: enough to resolve the carrier at 0 dB, and brief against a crystal's drift
_GATE = 6.0  # standard deviations
_CARRIER_SLACK = 0.02  # cycles over a beacon by which two of them may differ anyway, as by phase noise
_MOST_FADE = 30.0  # between the first three beacons, as a ratio of powers


class Track:
    """A straight line through the times of the latest beacons, which are numbered by their frames."""

    def __init__(self, link: Link, numbers: Sequence[int], beacons: Sequence[BeaconMeasurement]) -> None:
        self._modem = link.modem
        self.numbers, self.beacons = deque(numbers, _MEMORY), deque(beacons, _MEMORY)
        self._refit()

    def add(self, number: int, beacon: BeaconMeasurement) -> None:
        self.numbers.append(number)
        self.beacons.append(beacon)
        self._refit()

    def time(self, number: int) -> float:
        """Return when a frame's beacon is due."""
        return self._time + (number - self._middle) * self.period

    def start(self, number: int) -> float:
        """Return when a frame begins: with its beacon's first path."""
        return self.time(number) - self._first_path

    def fits(self, number: int, beacon: BeaconMeasurement) -> bool:
        """Return whether a beacon has the time and the carrier that are expected in that frame."""
        variance = self._variance + self.period_variance * (number - self._middle) ** 2 + beacon.time_variance
        fading = 3 * max(one.first_path for one in (*self.beacons, beacon))  # moves the mean delay
        carrier = _GATE * (self.frequency_variance + beacon.frequency_variance) ** 0.5
        return (
            abs(beacon.time - self.time(number)) <= self._modem.delay_unit + fading + _GATE * variance**0.5
            and abs(beacon.frequency - self.frequency)
            <= carrier + _CARRIER_SLACK / self._modem.beacon_samples
        )

    def _refit(self) -> None:
        columns = np.array([(one.time, one.time_variance, one.first_path) for one in self.beacons]).T
        (times, variances, first_paths), numbers = columns, np.array(self.numbers)
        self._middle, self._time, self.period, variance, period_variance = fit_line(numbers, times, variances)
        errors = times - self._time - (numbers - self._middle) * self.period
        excess = max(errors**2 @ (1 / variances) / max(len(times) - 2, 1), 1)  # as where the paths change
        self._variance, self.period_variance = excess * variance, excess * period_variance
        self._first_path = float(np.sort(first_paths)[len(first_paths) // 2])
        self.frequency, self.frequency_variance = carrier_offset(self.numbers, self.beacons)


def find_track(link: Link, beacons: Sequence[BeaconMeasurement]) -> Track | None:
    """Return the train of shortest period that the last of `beacons` makes with two others, if there is one.

    Two of the three must be neighbours; up to `MOST_MISSED` may be missing beside the other.
    """
    best, last = None, beacons[-1]
    shortest = link.frame_samples * (1 - MOST_ERROR) - link.modem.reach
    for first, second in combinations(beacons[:-1], 2):
        spans = second.time - first.time, last.time - second.time
        powers = [np.vdot(one.response, one.response).real for one in (first, second, last)]
        if min(spans) < shortest or max(powers) > _MOST_FADE * min(powers):
            continue
        before, after = (round(span / min(spans)) for span in spans)
        if max(before, after) > MOST_MISSED + 1 or (best and min(spans) > 0.9 * best.period):
            continue
        ends = Track(link, [0, before + after], [first, last])
        if ends.fits(before, second) and ends.fits(0, first) and ends.fits(before + after, last):
            best = Track(link, [0, before, before + after], [first, second, last])
    return best
