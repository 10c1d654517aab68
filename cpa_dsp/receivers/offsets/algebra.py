"""Small pieces of linear algebra on complex64 rows."""

import numpy as np
from scipy.linalg import lapack


def adjoint(matrix: np.ndarray) -> np.ndarray:
    return matrix.conj().T


def power(values: np.ndarray) -> np.ndarray:
    """Return |values|²."""
    return np.square(values.real) + np.square(values.imag)


def energy(rows: np.ndarray) -> np.ndarray:
    """Return the sum of |rows|² along the last axis."""
    parts = np.ascontiguousarray(rows).view(np.float32)
    return np.einsum("...i,...i->...", parts, parts)


def whitener(rows: np.ndarray, ridge: float) -> np.ndarray:
    """Return T such that T·(rows·rowsᴴ + ridge·I)·Tᴴ = I. The ridge grows if rounding defeats it."""
    gram = rows @ adjoint(rows)
    if not len(rows):
        return gram
    ridge += 1e-6 * float(gram.diagonal().real.max()) + 1e-30
    while True:
        factor, failed = lapack.cpotrf(
            gram + np.eye(len(gram), dtype=np.float32) * np.float32(ridge), lower=1
        )
        if not failed or not np.isfinite(ridge):
            return lapack.ctrtri(factor, lower=1)[0]
        ridge *= 10
