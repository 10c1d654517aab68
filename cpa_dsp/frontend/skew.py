"""Each antenna's delay against the others, pooled from every beacon and refined from the slots."""

import math
from collections.abc import Callable

import numpy as np

from ..air.link import Link
from .peaks import around_peak, peak_of

MOST_SKEW = 2
"""In samples. Two antennas can differ by twice this."""
_ALIGNED_PRIOR = 4.0  # the log-odds for no skew, which decide where a beacon has faded away
_BEACON_MEMORY = 0.7
_SLOT_MEMORY = 0.98
_CHANGED = 20.0


class SkewEstimate:
    """Beacons decide which symbol is which; the slots, which hold far more energy, then give the fraction."""

    def __init__(self, link: Link, antennas: int) -> None:
        self._period, self._is_shaped = link.samples_per_symbol, link.waveform == "rrc"
        self._step = self._period / 8 if self._is_shaped else 1.0
        self._half = math.ceil((2 * MOST_SKEW + self._period / 2) / self._step)
        self.grid = np.arange(-self._half, self._half + 1) * self._step
        """The skews considered."""
        self.skews = np.zeros(antennas)
        """(M,) in samples. The array is replaced, never changed."""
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

    def _combine(self) -> None:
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
