"""SciPy's BLAS and LAPACK, bound so that kernels can call them on row-major complex64 matrices.

The routines are column-major, so each is asked for the transposed problem. `plain_blas` defines them.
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

_NO, _ADJOINT, _UPPER, _RIGHT = map(ord, "NCUR")
_SMALL_PRODUCT = 100**3
# Every argument goes by address. SciPy may be built on 32-bit or on 64-bit integers, and on a little-endian
# machine a 64-bit integer serves both, as it serves for a character.
_SCALARS = {types.Integer: types.int64, types.Float: types.float32, types.Complex: types.complex64}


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
    return _bind(f"cpa_dsp_{name}", _address(f"scipy.linalg.cython_{library}", name))


def _bind(symbol: str, address: int) -> Any:
    """Bind a routine by name, so that a cached kernel finds it again in another process."""
    binding.add_symbol(symbol, address)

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
    rows, columns = out.shape
    inner = a.shape[1] if a_as == _NO else a.shape[0]
    operands = (b, _step(b), a, _step(a), complex(keep), out, _step(out))
    _cgemm((b_as, a_as, columns, rows, inner, complex(scale)) + operands)  # noqa: RUF005 - numba has no *


@kernel
def multiply_real(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """A few rows at a time: OpenBLAS does not repack the operands of small products."""
    columns, inner = out.shape[1], len(b)
    tile = max(_SMALL_PRODUCT // max(columns * inner, 1) // 12 * 12, 12)
    for first in range(0, len(a), tile):
        shape = (_NO, _NO, columns, min(tile, len(a) - first), inner)
        _sgemm(shape + (1.0, b, _step(b), a[first], _step(a), 0.0, out[first], _step(out)))  # noqa: RUF005


@kernel
def lower_gram(a: np.ndarray, out: np.ndarray) -> None:
    _cherk((_UPPER, _ADJOINT, len(a), a.shape[1], 1.0, a, _step(a), 0.0, out, _step(out)))


@kernel
def factorise(matrix: np.ndarray) -> bool:
    status = np.empty(1, np.int64)
    status[0] = 0
    _cpotrf((_UPPER, len(matrix), matrix, _step(matrix), status))
    return status[0] == 0


@kernel
def invert_lower(lower: np.ndarray) -> None:
    _ctrtri((_UPPER, _NO, len(lower), lower, _step(lower), 0))


@kernel
def apply_lower(lower: np.ndarray, rows: np.ndarray) -> None:
    shape = (_RIGHT, _UPPER, _NO, _NO, rows.shape[1], len(rows))
    _ctrmm(shape + (complex(1), lower, _step(lower), rows, _step(rows)))  # noqa: RUF005 - numba has no *
