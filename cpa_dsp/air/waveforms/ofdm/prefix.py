"""Placing the FFT window where the prefix serves early and late users best.

Sample n equals sample n + N only if it lies in the prefix of every path. So D[n] = Σ|y[n] − y[n + N]|², over
OFDM symbols and antennas, is twice the power of the noise and of the paths that a window from n on would
cut (van de Beek, Sandell and Börjesson, IEEE Trans. Signal Processing 45(7), 1997).
"""

import cmath

import numpy as np

from ...._kernels.jit import kernel
from ...samples import as_parts
from ..timing import Timing
from .numerology import Numerology

_SYMBOLS, _ANTENNAS = 24, 8  # that are examined, at most
_SIGNIFICANT = 4.0  # standard deviations of D by which another place must beat the middle of the prefix


def best_advance(
    numerology: Numerology, samples: np.ndarray, start: int, timing: Timing, count: int
) -> float:
    """Return how many samples before the end of the prefix to open the window, for `count` OFDM symbols."""
    size, prefix = numerology.size, numerology.prefix
    width = prefix // 4 | 1  # D is averaged over this many samples, which centres the window in a valley
    early = prefix // 4 + width // 2
    rows = (numerology.starts(timing, count)[:: -(-count // _SYMBOLS)] + (0.5 - start - early)).astype(
        np.int64
    )
    each = np.zeros(prefix + 2 * early + 1)
    if prefix < 4 or rows[0] < 0 or rows[-1] + len(each) + size > len(samples):
        return prefix / 2
    turn, antennas = cmath.exp(2j * cmath.pi * timing.frequency * size), min(samples.shape[1], _ANTENNAS)
    add_mismatch(as_parts(np.ascontiguousarray(samples))[0], rows, size, turn, antennas, each)
    mismatch = np.convolve(each, np.ones(width), "valid")
    best, scatter = int(mismatch.argmin()), (len(rows) * antennas * width) ** -0.5
    if not mismatch[best] * (1 + _SIGNIFICANT * scatter) < mismatch[len(mismatch) // 2]:
        return prefix / 2
    return prefix + prefix // 4 - best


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
