"""Placing the FFT window where the prefix serves early and late users best.

Sample n equals sample n + N only if it lies in the prefix of every path. So D[n] = Σ|y[n] − y[n + N]|², over
OFDM symbols and antennas, is twice the power of the noise and of the paths that a window from n on would
cut (van de Beek, Sandell and Börjesson, IEEE Trans. Signal Processing 45(7), 1997).
"""

import cmath

import numpy as np

from ...._kernels.jit import brief_kernel, kernel
from ...samples import as_parts
from ..timing import Timing
from .numerology import Numerology

_SYMBOLS, _ANTENNAS = 24, 8  # that are examined, at most
_SIGNIFICANT = 4.0  # standard deviations of D by which another place must beat the middle of the prefix


def best_advance(
    numerology: Numerology, samples: np.ndarray, start: int, timing: Timing, count: int
) -> float:
    """Return how many samples before the end of the prefix to open the window, for `count` OFDM symbols."""
    size, period = numerology.size, numerology.period * (1 + timing.clock)
    turn = cmath.exp(2j * cmath.pi * timing.frequency * size)
    parts = as_parts(np.ascontiguousarray(samples))[0]
    return _valley(parts, size, numerology.prefix, float(timing.time - start), float(period), count, turn)


@brief_kernel
def _valley(
    parts: np.ndarray, size: int, prefix: int, time: float, period: float, count: int, turn: complex
) -> float:
    width = prefix // 4 | 1  # D is averaged over this many samples, which centres the window in a valley
    early, stride = prefix // 4 + width // 2, -(-count // _SYMBOLS)
    rows, each = np.empty(-(-count // stride), np.int64), np.zeros(prefix + 2 * early + 1)
    for i in range(len(rows)):
        rows[i] = int(time + period * i * stride + 0.5 - early)
    if prefix < 4 or rows[0] < 0 or rows[-1] + len(each) + size > len(parts):
        return prefix / 2
    antennas, places, best = min(parts.shape[1] // 2, _ANTENNAS), len(each) - width + 1, 0
    add_mismatch(parts, rows, size, turn, antennas, each)
    for n in range(places):
        for i in range(1, width):
            each[n] += each[n + i]
        best = n if each[n] < each[best] else best
    if not each[best] * (1 + _SIGNIFICANT / (len(rows) * antennas * width) ** 0.5) < each[places // 2]:
        return prefix / 2
    return float(prefix + prefix // 4 - best)


@kernel
def add_mismatch(
    parts: np.ndarray, rows: np.ndarray, size: int, turn: complex, antennas: int, out: np.ndarray
) -> None:
    """Add |turn·y[r + n] − y[r + n + size]|² to out[n], for each r of `rows` and evenly spread antennas."""
    step = parts.shape[1] // 2 // antennas * 2
    for row in rows:
        for n in range(len(out)):
            total = 0.0
            for j in range(0, antennas * step, step):
                error = turn * complex(np.float64(parts[row + n, j]), np.float64(parts[row + n, j + 1]))
                error -= complex(
                    np.float64(parts[row + n + size, j]), np.float64(parts[row + n + size, j + 1])
                )
                total += error.real**2 + error.imag**2
            out[n] += total
