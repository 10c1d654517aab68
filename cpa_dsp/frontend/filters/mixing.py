"""The frequency shift, which is also where int16 samples become floats.

Kernels see samples (n, M) as *parts* (n, 2M), I and Q side by side, and vectorise across them.
"""

import numpy as np

from ..._kernels.jit import kernel
from ...air.samples import as_parts as as_parts

_ANCHOR = 64  # samples between exact phasors


@kernel
def mix(parts: np.ndarray, scale: float, start: int, frequency: float, first: int, out: np.ndarray) -> None:
    """Fill `out` with the rows of `parts` from `first` on, or zeros beyond them, scaled and shifted down.

    Row r is multiplied by scale·exp(−2πi·frequency·(start + r)), to the same bits wherever a call begins.
    """
    width = parts.shape[1]
    turn, phasor = np.exp(-2j * np.pi * frequency), 0j
    for row in range(first - (start + first) % _ANCHOR, first + len(out)):
        if (start + row) % _ANCHOR:
            phasor *= turn
        else:
            phasor = np.exp(-2j * np.pi * (frequency * (start + row) % 1.0))
        if row < first:
            continue
        real, imag, n = np.float32(scale * phasor.real), np.float32(scale * phasor.imag), row - first
        if not 0 <= row < len(parts):
            for j in range(width):
                out[n, j] = 0
        elif frequency == 0:
            for j in range(width):
                out[n, j] = np.float32(parts[row, j]) * real
        else:
            for m in range(width // 2):
                i, q = np.float32(parts[row, 2 * m]), np.float32(parts[row, 2 * m + 1])
                out[n, 2 * m] = i * real - q * imag
                out[n, 2 * m + 1] = i * imag + q * real


def shift_down(data: np.ndarray, start: int, frequency: float) -> np.ndarray:
    """Return complex64 (n, M): samples from index `start` on, with `frequency` (cycles a sample) at 0."""
    shifted = np.empty(data.shape[:2], np.complex64)
    mix(*as_parts(data), start, frequency, 0, shifted.view(np.float32))
    return shifted
