"""How kernels are compiled: on first use, without the GIL, and cached on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from .plain import PLAIN

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nopython": True,
    "nogil": True,
    # Everything that lets loops vectorise, but not "no NaN" or "no infinity": recordings hold both.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
}


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It may call any other kernel."""
    if PLAIN:  # and not cached: numba's cache misses a change to anything outside the function's own file
        return cast(Function, numba.jit(**_OPTIONS)(function))
    from .compiler.pipeline import Kernel

    return cast(Function, Kernel(function, _OPTIONS | {"no_cfunc_wrapper": True}))


def python_kernel(function: Function) -> Function:
    """Compile a function that calls back into Python, by `numba.objmode`. It is not cached."""
    return cast(Function, numba.njit(function))
