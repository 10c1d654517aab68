"""BLAS and LAPACK on row-major complex64 matrices, for kernels.

numba's own `np.dot` cannot conjugate, accumulate, or take a slice of columns without a copy.
Every matrix here may be any view whose rows are contiguous.
"""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from .jit import kernel
from .shuffles import transpose

PLAIN, TRANSPOSED, ADJOINT = np.int64(ord("N")), np.int64(ord("T")), np.int64(ord("C"))
AS_IS, CONJUGATE = np.False_, np.True_
_UPPER, _RIGHT = ord("U"), ord("R")
_SMALL_PRODUCT, _SMALL_OPERAND = 100**3, 1 << 16
_SCALARS = {types.Integer: types.int32, types.Float: types.float32, types.Complex: types.complex64}


def _address(module: str, name: str) -> int:
    """Find a routine in one of SciPy's Cython modules, without the slow import of all of scipy.linalg."""
    spec = PathFinder.find_spec(module, [str(Path(scipy.__file__).with_name("linalg"))])
    if module in sys.modules or spec is None or spec.loader is None:
        return get_cython_function_address(module, name)
    sys.modules[module] = module_from_spec(spec)
    try:
        spec.loader.exec_module(sys.modules[module])
        return get_cython_function_address(module, name)
    finally:
        del sys.modules[module]  # so that a later import also makes it an attribute of its package


def _routine(library: str, name: str) -> Any:
    """Bind a routine of SciPy's by name, so that a cached kernel finds it again in another process."""
    symbol = f"cpa_dsp_{name}"
    binding.add_symbol(symbol, _address(f"scipy.linalg.cython_{library}", name))

    @intrinsic
    def call(typing_context: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
            pointers = []
            for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[0]), strict=True):
                if isinstance(kind, types.Array):
                    pointer = context.make_array(kind)(context, builder, value).data
                else:
                    narrow = next(to for family, to in _SCALARS.items() if isinstance(kind, family))
                    pointer = cgutils.alloca_once_value(builder, context.cast(builder, value, kind, narrow))
                pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
            shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
            builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), pointers)

        return types.void(arguments), emit

    return call


_sgemm, _cgemm, _cherk, _ctrmm = (_routine("blas", name) for name in ("sgemm", "cgemm", "cherk", "ctrmm"))
_cpotrf, _ctrtri = (_routine("lapack", name) for name in ("cpotrf", "ctrtri"))


@kernel
def _step(matrix: np.ndarray) -> int:
    return max(matrix.strides[0] // matrix.itemsize, matrix.shape[1], 1)


@kernel
def multiply(
    a: np.ndarray, a_as: Any, b: np.ndarray, b_as: Any, out: np.ndarray, scale: float, keep: float
) -> None:
    """out = scale·a·b + keep·out, with a and b each taken PLAIN, TRANSPOSED or ADJOINT."""
    rows, columns = out.shape
    inner = a.shape[1] if a_as == PLAIN else a.shape[0]
    operands = (b, _step(b), a, _step(a), complex(keep), out, _step(out))
    _cgemm((b_as, a_as, columns, rows, inner, complex(scale)) + operands)  # noqa: RUF005 - numba has no *


@kernel
def _multiply_real(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """out = a·b on float32, a few rows at a time: OpenBLAS does not repack the operands of small products."""
    columns, inner = out.shape[1], len(b)
    tile = max(_SMALL_PRODUCT // max(columns * inner, 1) // 12 * 12, 12)
    for first in range(0, len(a), tile):
        shape = (PLAIN, PLAIN, columns, min(tile, len(a) - first), inner)
        _sgemm(shape + (1.0, b, _step(b), a[first], _step(a), 0.0, out[first], _step(out)))  # noqa: RUF005


@kernel
def multiply_wide(a: np.ndarray, conjugate: np.bool_, b: np.ndarray, out: np.ndarray) -> None:
    """out = a·b or conj(a)·b, for a few rows a and contiguous b and out. On slots it beats `multiply`."""
    rows, inner = a.shape
    if 2 * b.size > _SMALL_OPERAND:
        return multiply(np.conj(a) if conjugate else a.copy(), PLAIN, b, PLAIN, out, 1.0, 0.0)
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
        return multiply(a, PLAIN, b, ADJOINT, out, 1.0, 0.0)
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
    _cherk((_UPPER, ADJOINT, len(a), a.shape[1], 1.0, a, _step(a), 0.0, out, _step(out)))
    return out


@kernel
def cholesky(matrix: np.ndarray, ridge: float) -> np.ndarray:
    """Return the lower Cholesky factor of matrix + ridge·I. The ridge grows if rounding defeats it."""
    status = np.zeros(1, np.int32)
    for _ in range(40):
        factor = matrix.copy()
        for i in range(len(factor)):
            factor[i, i] += np.float32(ridge)
        _cpotrf((_UPPER, len(factor), factor, _step(factor), status))
        if status[0] == 0:
            break
        ridge = 10 * ridge + 1e-20
    return factor


@kernel
def whitener(matrix: np.ndarray, ridge: float) -> np.ndarray:
    """Return the inverse of `cholesky`."""
    factor = cholesky(matrix, ridge)
    _ctrtri((_UPPER, PLAIN, len(factor), factor, _step(factor), np.zeros(1, np.int32)))
    return factor


@kernel
def apply_lower(lower: np.ndarray, rows: np.ndarray) -> None:
    """rows = lower·rows, in place."""
    shape = (_RIGHT, _UPPER, PLAIN, PLAIN, rows.shape[1], len(rows))
    _ctrmm(shape + (complex(1), lower, _step(lower), rows, _step(rows)))  # noqa: RUF005 - numba has no *
