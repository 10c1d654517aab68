"""Finding a beacon by its samples. The waveform then measures it, and cuts the slots."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....air.link import Link
from ....air.waveforms import BeaconFit, Timing
from ..beacon import BeaconTest, standardised
from ..lock import Beacon, Lock
from .clock import ClockEstimate
from .skew import TileSkews

_MOST_LAGS = 24  # on each side of an expected beacon, at which its strongest path is looked for


class SampledLock(Lock):
    """The beacons give the time, the carrier and the clock, and the slots give the skews."""

    def __init__(self, link: Link, antennas: int) -> None:
        super().__init__(link)
        self._test, self._skews = BeaconTest(link), TileSkews(link, antennas)
        template = self._test.template
        self._lags = min(self._modem.spare // template.step + 2, _MOST_LAGS)
        self.margin = self._lags * template.step + self._modem.reach + template.filter.reach
        self.time, self._clock = 0.0, ClockEstimate(link.frame_samples)
        self._heard = np.zeros(antennas)

    @property
    def skews(self) -> np.ndarray:
        return self._skews.skews

    @property
    def clock(self) -> float:
        return self._clock.error

    def best_heard(self, count: int) -> np.ndarray:
        return np.sort(np.argsort(self._heard, kind="stable")[-count:])

    def examine(self, window: np.ndarray, candidate: int, expected: bool) -> Beacon | None:
        samples, step = standardised(window), self._test.template.step
        known = self.frequency * step if expected else None
        time = self.margin + (0 if known is None else self._strongest_path(samples, known))
        if (offset := self._test.carrier(samples, time, np.zeros(samples.shape[1]), known)) is None:
            return None
        self._heard = self._test.shares
        return self._take(
            self._modem.fit_beacon(samples, Timing(time, self.skews, self.clock, offset / step)), candidate
        )

    def glance(self, window: np.ndarray, candidate: int, time: float) -> Beacon | None:
        fit = self._modem.fit_beacon(window, Timing(self.margin, self.skews, self.clock, self.frequency))
        is_near = abs(fit.time - self.margin) <= self._modem.spare + 1 and fit.snr > self._snr / 2
        return self._take(fit, candidate) if is_near else None

    def _take(self, fit: BeaconFit, candidate: int) -> Beacon:
        self._clock.add_fit(fit.clock, fit.clock_variance)
        time, unit = candidate + fit.time - self.margin, self._modem.offset_unit
        return Beacon(time, fit.frequency * unit, fit.frequency_variance * unit**2, fit.snr)

    def tune(self, beacon: Beacon) -> None:
        super().tune(beacon)
        self._clock.add_time(beacon.time)

    def _strongest_path(self, samples: np.ndarray, offset: float) -> int:
        """Return how many samples after the expected time the beacon fits best."""
        template, lags = self._test.template, self._lags
        values = np.empty((len(template.core) + 2 * lags, samples.shape[1]), np.complex64)
        first = self.margin + template.lead - lags * template.step
        template.filter.apply(
            samples, 0, Timing(first, self.skews, 0.0, offset / template.step), template.step, values
        )
        shifts = sliding_window_view(np.pad(template.core.conj(), 2 * lags), len(values))[::-1]
        profile = np.sum(np.abs(np.ascontiguousarray(shifts) @ values) ** 2, axis=1)
        return (int(profile.argmax()) - lags) * template.step

    def observe(self, window: np.ndarray, start: int, slots: range) -> None:
        if self._skews.is_due():
            out = np.empty((len(slots), self._modem.slot_length, window.shape[1]), np.complex64)
            self._modem.read(window, start, replace(self.timing, skews=0 * self.skews), slots, out)
            self._skews.add(out)
