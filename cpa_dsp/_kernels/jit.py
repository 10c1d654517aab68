"""How kernels are compiled: on first use, without the GIL, and cached on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir

from .compiler import Kernel

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nopython": True,
    "nogil": True,
    # Everything that lets loops vectorise, but not "no NaN" or "no infinity": recordings hold both.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It may call any other kernel."""
    return cast(Function, Kernel(function, dict(_OPTIONS)))


def python_kernel(function: Function) -> Function:
    """Compile a function that calls back into Python, by `numba.objmode`. It is not cached."""
    return cast(Function, numba.njit(function))


def int_vector(bits: int, values: list[int]) -> ir.Constant:
    return ir.Constant(ir.VectorType(ir.IntType(bits), len(values)), values)


def spread(builder: Any, value: Any, lanes: int) -> Any:
    """Emit a vector with `value` in every lane."""
    first = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, int_vector(32, [0] * lanes))
