"""Each antenna's delay against the others, pooled from every beacon and refined from the slots."""

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....air.link import Link
from ..peaks import around_peak, peak_of

MOST_SKEW = 2
"""In samples. Two antennas can differ by twice this."""
_ALIGNED_PRIOR = 4.0  # the log-odds for no skew, which decide where a beacon has faded away
_BEACON_MEMORY = 0.7
_SLOT_MEMORY = 0.98
_CHANGED = 20.0
_CERTAIN = 20.0  # the log-likelihood from which a beacon's peak is not noise
_PARTNERS = 64


class SkewEstimate:
    """Beacons give a first estimate. The slots hold far more energy, and do not all fade at once."""

    def __init__(self, link: Link, antennas: int) -> None:
        self._period, self._is_shaped = round(link.modem.symbol_period), not link.modem.whole_samples
        self._step = self._period / 8 if self._is_shaped else 1.0
        self._half = math.ceil((2 * MOST_SKEW + self._period / 2) / self._step)
        self.grid = np.arange(-self._half, self._half + 1) * self._step
        """The skews considered."""
        self.skews = np.zeros(antennas)
        """(M,) in samples. The array is replaced, never changed."""
        self.doubtful = np.zeros(0, int)
        """The live antennas on which the beacons had faded, so that they may be whole symbols off."""
        self._prior = _ALIGNED_PRIOR * np.exp(-8 * (self.grid / self._period) ** 2)
        self._evidence = np.zeros((antennas, len(self.grid)))
        self._slot_phasors = np.zeros(antennas, np.complex128)

    def best_heard(self, count: int) -> np.ndarray:
        """Return the `count` antennas on which the last few beacons were clearest."""
        return np.sort(np.argsort(self._evidence.max(axis=1), kind="stable")[-count:])

    def add_beacon(self, likelihood: Callable[[np.ndarray], np.ndarray]) -> float:
        """Return a beacon's delay, given each antenna's log-likelihood (M, n) as a function of n delays."""
        wide = likelihood(np.arange(-2 * self._half, 2 * self._half + 1) * self._step)
        delay, fits = self._best_delay(wide)
        changed = wide.max(axis=1) - fits > _CHANGED + 0.1 * wide.max(axis=1)
        if changed.mean() > 0.25 or abs(self.skews.mean()) > MOST_SKEW + 0.5:
            changed[:] = True  # the radios were restarted, or the common reference has wandered
            self.skews = np.zeros(len(changed))
            delay, _ = self._best_delay(wide)
        self._evidence[changed] = self._slot_phasors[changed] = 0
        self._evidence = _BEACON_MEMORY * self._evidence + likelihood(delay + self.grid)
        self._from_beacons = self._locate(self._evidence + self._prior)
        # As a phasor of one turn a symbol, a skew's weight is its precision in radians.
        self._beacon_weights = np.maximum(around_peak(self._evidence)[2], 0) * (8 / (2 * np.pi)) ** 2
        self._combine()
        return delay

    def add_slots(self, phasors: np.ndarray) -> None:
        """Take (M,) measurements exp(2πi·skew/T), each scaled by its precision in radians."""
        self._slot_phasors = _SLOT_MEMORY * self._slot_phasors + phasors
        self._combine()

    def add_symbols(self, symbols: np.ndarray) -> None:
        """Settle doubtful antennas from a slot's symbols (n, M), which match the others' at one lag only."""
        doubtful, most = self.doubtful, math.ceil(self.grid[-1] / self._period)
        partners = np.setdiff1d(self.best_heard(_PARTNERS), doubtful)
        if len(partners) == 0 or len(symbols) < 8 * most:
            return
        lags = np.arange(-most, most + 1)
        scores = _likeness(symbols[:, doubtful], symbols[most:-most, partners])
        runner_up, best = np.sort(scores, axis=0)[-2:]
        margin = 1 + 8 / np.sqrt(len(partners))
        for antenna, lag in np.column_stack([doubtful, lags[scores.argmax(axis=0)]])[
            best > margin * runner_up
        ]:
            skew = np.clip(self.skews[antenna] + lag * self._period, self.grid[0], self.grid[-1])
            self._evidence[antenna] = 2 * _CERTAIN * np.exp(-4 * ((self.grid - skew) / self._period) ** 2)
            self._from_beacons[antenna] = skew
        self._combine()

    def _combine(self) -> None:
        best = self._evidence.max(axis=1)
        self.doubtful = np.flatnonzero((best > 0) & (best < _CERTAIN))
        turns = self._from_beacons / self._period
        agreed = self._beacon_weights + self._slot_phasors * np.exp(-2j * np.pi * turns)
        self.skews = (turns + np.angle(agreed) / (2 * np.pi)) * self._period

    def _best_delay(self, wide: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the delay that best fits the skews known so far, and each antenna's likelihood there."""
        places = np.clip(self.skews / self._step, -self._half, self._half - 1e-9) + self._half
        columns, part = places.astype(int)[:, None] + np.arange(len(self.grid)), places[:, None] % 1
        rows = np.arange(len(wide))[:, None]
        fits = wide[rows, columns] * (1 - part) + wide[rows, columns + 1] * part
        total = fits.sum(axis=0)
        return float(self._locate(total)), fits[:, total.argmax()]

    def _locate(self, values: np.ndarray) -> np.ndarray:
        places = peak_of(values) if self._is_shaped else values.argmax(axis=-1)
        return (places - self._half) * self._step


def _likeness(streams: np.ndarray, partners: np.ndarray) -> np.ndarray:
    """Return (lags, streams): the mean squared correlation with `partners`, slid along `streams`."""

    def unit(columns: np.ndarray) -> np.ndarray:
        wide = np.nan_to_num(columns.astype(np.complex128), posinf=0, neginf=0)
        return wide / (np.linalg.norm(wide, axis=0) + 1e-300)

    shifted = sliding_window_view(unit(streams), len(partners), axis=0)
    return np.mean(np.abs(shifted @ unit(partners).conj()) ** 2, axis=-1)
