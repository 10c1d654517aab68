"""BLAS and LAPACK on row-major complex64 matrices, for kernels.

numba's own `np.dot` cannot conjugate, accumulate, or take a slice of columns without a copy.
Every matrix here may be any view whose rows are contiguous. `plain_blas` defines the basic routines.
"""

import warnings
from types import ModuleType

import numpy as np

from . import plain, plain_blas
from .jit import kernel
from .shuffles import transpose

NORMAL, TRANSPOSED, ADJOINT = np.int64(ord("N")), np.int64(ord("T")), np.int64(ord("C"))
AS_IS, CONJUGATE = np.False_, np.True_
_SMALL_OPERAND = 1 << 16


def _library() -> ModuleType:
    if plain.PLAIN:
        return plain_blas
    try:
        from . import scipy_blas
    except Exception as error:
        warnings.warn(f"cpa-dsp cannot bind SciPy's BLAS ({error}), so it uses slow loops", stacklevel=1)
        return plain_blas
    return scipy_blas


_routines = _library()
multiply, apply_lower = _routines.multiply, _routines.apply_lower
_multiply_real, _lower_gram = _routines.multiply_real, _routines.lower_gram
_factorise, _invert_lower = _routines.factorise, _routines.invert_lower


@kernel
def multiply_wide(a: np.ndarray, conjugate: np.bool_, b: np.ndarray, out: np.ndarray) -> None:
    """out = a·b or conj(a)·b, for a few rows a and contiguous b and out. On slots it beats `multiply`."""
    rows, inner = a.shape
    if 2 * b.size > _SMALL_OPERAND:
        return multiply(np.conj(a) if conjugate else a.copy(), NORMAL, b, NORMAL, out, 1.0, 0.0)
    parts, sign = np.empty((2 * rows, inner), np.float32), np.float32(-1 if conjugate else 1)
    for i in range(rows):
        for k in range(inner):
            parts[2 * i, k], parts[2 * i + 1, k] = a[i, k].real, sign * a[i, k].imag
    products, target = np.empty((2 * rows, 2 * b.shape[1]), np.float32), out.view(np.float32)
    _multiply_real(parts, b.view(np.float32), products)
    for i in range(rows):
        for n in range(b.shape[1]):
            target[i, 2 * n] = products[2 * i, 2 * n] - products[2 * i + 1, 2 * n + 1]
            target[i, 2 * n + 1] = products[2 * i, 2 * n + 1] + products[2 * i + 1, 2 * n]


@kernel
def multiply_tall(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """out = a·bᴴ, for a few rows b and contiguous a and out. At slot sizes it beats `multiply`."""
    columns, inner = b.shape
    if 4 * b.size > _SMALL_OPERAND:
        return multiply(a, NORMAL, b, ADJOINT, out, 1.0, 0.0)
    parts = aligned(inner, 2 * columns)  # bᴴ and i·bᴴ side by side, for the real and imaginary parts of a
    transpose(b, CONJUGATE, parts[:, :columns])
    real = parts.view(np.float32).reshape(2 * inner, 2 * columns)
    for k in range(inner):
        plain, turned = real[2 * k], real[2 * k + 1]
        for n in range(columns):
            turned[2 * n], turned[2 * n + 1] = -plain[2 * n + 1], plain[2 * n]
    _multiply_real(a.view(np.float32), real, out.view(np.float32))


@kernel
def aligned(rows: int, columns: int) -> np.ndarray:
    """Return an empty complex64 matrix that starts on a cache line; numba's own start on half of one."""
    spare = np.empty(rows * columns + 8, np.complex64)
    first = -np.int64(spare.ctypes.data) % 64 // 8
    return spare[first : first + rows * columns].reshape(rows, columns)


@kernel
def gram(a: np.ndarray) -> np.ndarray:
    """Return the lower triangle of a·aᴴ; the rest is zero."""
    out = np.zeros((len(a), len(a)), np.complex64)
    _lower_gram(a, out)
    return out


@kernel
def cholesky(matrix: np.ndarray, ridge: float) -> np.ndarray:
    """Return the lower Cholesky factor of matrix + ridge·I. The ridge grows if rounding defeats it."""
    for _ in range(40):
        factor = matrix.copy()
        for i in range(len(factor)):
            factor[i, i] += np.float32(ridge)
        if _factorise(factor):
            break
        ridge = 10 * ridge + 1e-20
    return factor


@kernel
def whitener(matrix: np.ndarray, ridge: float) -> np.ndarray:
    """Return the inverse of `cholesky`."""
    factor = cholesky(matrix, ridge)
    _invert_lower(factor)
    return factor
