"""The two forms of samples: complex64 (..., M), and int16 (..., M, 2) with full scale at 32768."""

import numpy as np

INT16_SCALE = 32768


def as_complex(data: np.ndarray) -> np.ndarray:
    """Return complex64 (..., M) from either form of samples, without a copy if it is that already."""
    if data.dtype == np.int16:
        return np.multiply(data, np.float32(1 / INT16_SCALE), order="C").view(np.complex64)[..., 0]
    return np.asarray(data, np.complex64)


def as_parts(data: np.ndarray) -> tuple[np.ndarray, float]:
    """Return a read-only view (n, 2M) of contiguous samples, and the factor that gives their true scale."""
    is_integer = data.dtype == np.int16
    parts = (data if is_integer else data.view(np.float32)).reshape(len(data), 2 * data.shape[1])
    parts.flags.writeable = False  # so that kernels compile once for arrays of either kind
    return parts, 1 / INT16_SCALE if is_integer else 1.0
