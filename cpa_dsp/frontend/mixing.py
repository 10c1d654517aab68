"""The frequency shift, which is also where int16 samples become floats.

Kernels see samples (n, M) as *parts* (n, 2M), I and Q side by side, and vectorise across them.
"""

import numpy as np

from .._jit import kernel
from ..messages import INT16_SCALE

_ANCHOR = 64  # samples between exact phasors


def as_parts(data: np.ndarray) -> tuple[np.ndarray, float]:
    """Return a read-only view (n, 2M) of contiguous samples, and the factor that gives their true scale."""
    is_integer = data.dtype == np.int16
    parts = (data if is_integer else data.view(np.float32)).reshape(len(data), 2 * data.shape[1])
    parts.flags.writeable = False  # so that kernels compile once for arrays of either kind
    return parts, 1 / INT16_SCALE if is_integer else 1.0


@kernel
def mix(parts: np.ndarray, scale: float, index: int, frequency: float, out: np.ndarray) -> None:
    """Set out[n] = scale·parts[n]·exp(−2πi·frequency·(index + n)), the same bits wherever a call begins."""
    turn, phasor = np.exp(-2j * np.pi * frequency), 0j
    for n in range(-(index % _ANCHOR), len(parts)):
        if (index + n) % _ANCHOR:
            phasor *= turn
        else:
            phasor = np.exp(-2j * np.pi * (frequency * (index + n) % 1.0))
        if n >= 0:
            real, imag = np.float32(scale * phasor.real), np.float32(scale * phasor.imag)
            source, target = parts[n], out[n]
            for m in range(len(target) // 2):
                i, q = np.float32(source[2 * m]), np.float32(source[2 * m + 1])
                target[2 * m] = i * real - q * imag
                target[2 * m + 1] = i * imag + q * real


def shift_down(data: np.ndarray, index: int, frequency: float) -> np.ndarray:
    """Return complex64 (n, M): samples from `index` on, with `frequency` (cycles a sample) moved to 0."""
    shifted = np.empty(data.shape[:2], np.complex64)
    mix(*as_parts(data), index, frequency, shifted.view(np.float32))
    return shifted
