"""Measuring a beacon of pulses: its time, its carrier offset and its delay on each antenna."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....air.link import Link
from ....air.waveforms.timing import Timing, frequency_bound
from ..beacon import BeaconTest, standardised
from ..lock import Beacon, Lock
from .clock import SymbolClock
from .skew import SkewEstimate

_EVEN_ENERGY = 1.3
_EARLY_LATE = 0.25  # symbols
_PUNCTUAL = 0.01  # symbols
_SETTLING_STEPS = 4  # of each frame, in which antennas that missed the beacon are matched to the rest
_SETTLING_SYMBOLS = 1024


class PulseLock(Lock):
    """The beacon gives the time and the skews, and the band's edges follow them through the frame."""

    def __init__(self, link: Link, antennas: int) -> None:
        super().__init__(link)
        self._test, self._skews = BeaconTest(link), SkewEstimate(link, antennas)
        self._clock = SymbolClock(link, self._skews)
        self._period, self._pulse = self._test.template.step, self._test.template.filter
        self.margin = math.ceil(2 * self._skews.grid[-1]) + self._period + self._pulse.reach
        self._lags = np.arange(-self.margin, self.margin + 1)
        core = self._test.template.core.conj()
        self._halves = core * np.equal.outer([0, 1], 2 * np.arange(len(core)) // len(core))
        self._steps = 0

    @property
    def skews(self) -> np.ndarray:
        return self._skews.skews

    @property
    def time(self) -> float:  # type: ignore[override]
        return self._clock.time

    @property
    def clock(self) -> float:
        return self._clock.error

    def best_heard(self, count: int) -> np.ndarray:
        return self._skews.best_heard(count)

    def restart(self, time: float) -> None:
        self._clock.restart(time)
        self._steps = 0

    def advance(self, samples: int) -> None:
        self._clock.advance(samples // self._period)

    def examine(self, window: np.ndarray, candidate: int, expected: bool) -> Beacon | None:
        self._clock.is_steady = False
        samples, test, count = standardised(window), self._test, len(self._test.template.core)
        delays, known = (self.skews, self.frequency * self._period) if expected else (0 * self.skews, None)
        if (offset := test.carrier(samples, self.margin, delays, known)) is None:
            return None
        delay = self._align(samples, offset)
        residual, shares = test.offset(
            test.values(samples, self.margin + delay, self.skews, offset), 1 / count
        )
        snr = float(np.sum(shares / np.maximum(1 - shares, 1e-4)))
        live = max(int(np.count_nonzero(shares)), 1)
        return Beacon(candidate + delay, offset + residual, frequency_bound(count, snr), snr / live)

    def glance(self, window: np.ndarray, candidate: int, time: float) -> Beacon | None:
        """Correlate a little early, on time and a little late; and each half alone, for the carrier."""
        if len(self._skews.doubtful):
            return None
        template, count = self._test.template, len(self._test.template.core)
        step = 1 if self._modem.whole_samples else _EARLY_LATE * self._period
        time = candidate if self._modem.whole_samples else time
        values = np.empty((3, count, window.shape[1]), np.complex64)
        for place, out in enumerate(values):
            first = time - candidate + self.margin + template.lead + (place - 1) * step
            self._pulse.apply(window, 0, Timing(first, self.skews, 0.0, self.frequency), self._period, out)
        halves = (self._halves @ values).astype(complex)
        prompt = values[1].view(np.float32).astype(float)
        energies = np.einsum("nj,nj->j", prompt, prompt).reshape(-1, 2).sum(axis=1)
        weights = 1 / (count * np.where(energies > 0, energies, np.inf))
        shares = np.abs(halves.sum(axis=1)) ** 2 * weights
        early, middle, late = np.sqrt(shares.sum(axis=1)).tolist()
        if not middle > max(early, late):
            return None
        delay = 0 if self._modem.whole_samples else step * (late - early) / (4 * middle - 2 * (early + late))
        self._clock.is_steady = abs(delay) < _PUNCTUAL * self._period
        turn = float(np.angle(np.vdot(halves[1, 0] * weights, halves[1, 1]))) / (np.pi * count)
        snr = float(np.sum(shares[1] / np.maximum(1 - shares[1], 1e-4)))
        variance = 4 / 3 * frequency_bound(count, snr)
        return Beacon(
            time + delay, self.frequency * self._period + turn, variance, snr / np.count_nonzero(weights)
        )

    def _align(self, samples: np.ndarray, offset: float) -> float:
        """Return the beacon's delay from the candidate, and add what it shows to the antennas' skews."""
        template, lead = self._test.turned(offset), self._test.template.lead
        span = (len(template) - 1) * self._period + 1
        shifted = sliding_window_view(samples[lead:], span, axis=0)[: len(self._lags)]
        correlations = template.conj() @ shifted[:, :, :: self._period].transpose(0, 2, 1)
        correlations *= np.exp(-2j * np.pi * offset / self._period * self._lags)[:, None]
        running = np.cumsum(np.abs(samples[lead:]) ** 2, axis=0)
        energies = running[span - 1 :][: len(self._lags)] - running[: len(self._lags)]
        # A delay that reaches into a strong slot is judged against that slot's energy; the rest alike.
        energies = np.maximum(energies, _EVEN_ENERGY * energies.min(axis=0)) * len(template) + 1e-18

        def likelihood(delays: np.ndarray) -> np.ndarray:
            shares = np.abs(self._pulse(self._lags - delays[:, None]) @ correlations) ** 2
            shares /= energies.take(np.rint(delays).astype(int) + self.margin, axis=0, mode="clip")
            return (span * shares / np.maximum(1 - shares.max(axis=0), 0.1)).T

        return self._skews.add_beacon(likelihood)

    def observe(self, window: np.ndarray, start: int, slots: range) -> None:
        symbols = len(slots) * self._modem.row_period // self._period
        self._clock.observe(window, start, symbols, self.frequency)
        self._steps += 1
        if self._steps <= _SETTLING_STEPS and len(self._skews.doubtful):
            out = np.empty((min(self._modem.slot_length, _SETTLING_SYMBOLS), window.shape[1]), np.complex64)
            self._skews.add_symbols(self._pulse.apply(window, start, self.timing, self._period, out))
