"""The frequency shift, which is also where int16 samples become floats.

Kernels see samples (n, M) as *parts* (n, 2M), I and Q side by side, and vectorise across them.
"""

import numpy as np

from ..._kernels.jit import kernel
from ..._kernels.lanes import WIDTH, load, store, times
from ..._kernels.plain import PLAIN
from ...air.samples import as_parts as as_parts

_ANCHOR = 64  # samples between exact phasors


@kernel
def _plain_scale_row(parts: np.ndarray, row: int, factor: np.complex64, out: np.ndarray, n: int) -> None:
    """Set out[n] = factor·parts[row], as complex numbers."""
    for m in range(parts.shape[1] // 2):
        i, q = np.float32(parts[row, 2 * m]), np.float32(parts[row, 2 * m + 1])
        out[n, 2 * m] = i * factor.real - q * factor.imag
        out[n, 2 * m + 1] = i * factor.imag + q * factor.real


@kernel
def _vector_scale_row(parts: np.ndarray, row: int, factor: np.complex64, out: np.ndarray, n: int) -> None:
    last = parts.shape[1] - WIDTH
    if last < 0:
        _plain_scale_row(parts, row, factor, out, n)
        return
    for column in range(0, last, WIDTH):
        store(out, n, column, times(load(parts, row, column), factor))
    store(out, n, last, times(load(parts, row, last), factor))


_scale_row = _plain_scale_row if PLAIN else _vector_scale_row


@kernel
def mix(parts: np.ndarray, scale: float, start: int, frequency: float, first: int, out: np.ndarray) -> None:
    """Fill `out` with the rows of `parts` from `first` on, or zeros beyond them, scaled and shifted down.

    Row r is multiplied by scale·exp(−2πi·frequency·(start + r)), to the same bits wherever a call begins.
    """
    turn, phasor = np.exp(-2j * np.pi * frequency), 0j
    for row in range(first - (start + first) % _ANCHOR, first + len(out)):
        if (start + row) % _ANCHOR:
            phasor *= turn
        else:
            phasor = np.exp(-2j * np.pi * (frequency * (start + row) % 1.0))
        if row < first:
            continue
        n = row - first
        if 0 <= row < len(parts):
            _scale_row(parts, row, np.complex64(scale * phasor), out, n)
        else:
            for j in range(parts.shape[1]):
                out[n, j] = 0


def shift_down(data: np.ndarray, start: int, frequency: float) -> np.ndarray:
    """Return complex64 (n, M): samples from index `start` on, with `frequency` (cycles a sample) at 0."""
    shifted = np.empty(data.shape[:2], np.complex64)
    mix(*as_parts(data), start, frequency, 0, shifted.view(np.float32))
    return shifted
