"""A change detector on a few samples of a block, cheap enough for every stream, that calls for a survey."""

import numpy as np

from ..._kernels.blas import ADJOINT, NORMAL, multiply
from ..._kernels.jit import brief_kernel
from ..._kernels.vectors import energy, rescale

_ROWS = 64
_MARGINS = np.array([1.4, 3.0, 4.0])  # of each statistic over its baseline
_FADING = 0.9  # of the baselines, at each survey that finds nothing


@brief_kernel
def measure(rows: np.ndarray) -> np.ndarray:
    """Return `Trigger`'s three statistics of early rows and as many late ones, (2n, M), which are spent."""
    count, antennas, half = len(rows) // 2, rows.shape[1], len(rows) // 4
    parts, statistics = rows.view(np.float32), np.zeros(3)
    values, bits, top = parts.reshape(-1), parts.reshape(-1).view(np.int32), np.int32(0)
    for i in range(len(values)):
        values[i] = values[i] if abs(values[i]) < np.float32(np.inf) else np.float32(0)
    for i in range(len(bits)):
        top = max(top, np.int32(bits[i] & 0x7FFFFFFF))  # sizes are in the order of their bits
    if top < 1 << 23:
        return statistics
    size, mean = 2.0 ** ((top >> 23) - 127.0), np.zeros(2 * antennas, np.float32)
    rescale(rows.reshape(-1), 1 / size)
    for n in range(len(parts)):
        for j in range(len(mean)):
            mean[j] += parts[n, j]
    for n in range(len(parts)):
        for j in range(len(mean)):
            parts[n, j] -= mean[j] / np.float32(len(parts))
        power = energy(rows[n]) + 1e-30
        rescale(rows[n], power**-0.5)
        statistics[2] += power * size**2
    across, along = np.empty((half, half), np.complex64), np.zeros(antennas, np.complex64)
    multiply(rows[:half], NORMAL, rows[count + half :], ADJOINT, across, 1.0, 0.0)
    for n in range(count):
        for m in range(antennas):
            along[m] += rows[n, m].conjugate() * rows[count + n, m]
    statistics[0], statistics[1] = energy(across.reshape(-1)) / half**2, energy(along) * antennas / count**2
    return statistics


class Trigger:
    """Compares three statistics with the highest values that have proved harmless.

    1. The squared correlation across the array between early and late samples: a direction that lasts.
    2. Each antenna's squared autocorrelation at a long lag: a tone.
    3. The power.
    """

    def __init__(self, antennas: int, lag: int) -> None:
        self._lag = lag
        self._chance = np.array([1 / antennas, 1 / _ROWS, 0.0])
        self._baseline = self._statistics = self._last_harmless = self._chance
        # One row from each equal part, at an irregular place, so that none keeps step with the slots.
        self._spread = (np.arange(_ROWS) + np.arange(_ROWS) ** 2 * 0.618034 % 1) / _ROWS

    def places(self, length: int) -> np.ndarray:
        """Return the places to look at in a block of `length` samples: pairs, `lag` apart."""
        first = (self._spread * (length - self._lag)).astype(int)
        return np.concatenate([first, first + self._lag])

    def fires(self, rows: np.ndarray) -> bool:
        """Take the samples (n, M) at `places`. Values that are not finite count as zeros."""
        if (statistics := measure(np.array(rows, np.complex64, order="C")))[2] == 0:
            return False
        self._statistics = statistics
        if not self._baseline[2]:
            self._baseline = np.append(self._baseline[:2], self._statistics[2])
        return bool(np.count_nonzero(statistics > _MARGINS * self._baseline))

    @property
    def is_urgent(self) -> bool:
        """The last block passed a threshold twice over."""
        return bool((self._statistics > 2 * _MARGINS * self._baseline).any())

    def calibrate(self, rows: np.ndarray) -> None:
        """Take the samples at `places` of a block that holds no interferer."""
        self.fires(rows)
        self._last_harmless = self._statistics
        self.dismiss()

    def dismiss(self) -> None:
        """Note that the last block held nothing new.

        A level must prove harmless twice, since an interferer may have begun too late in a block to be known.
        """
        twice, self._last_harmless = np.minimum(self._statistics, self._last_harmless), self._statistics
        self._baseline = np.max([_FADING * self._baseline, self._chance, twice], axis=0)
