"""How kernels are compiled: on first use, without the GIL, and cached on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from .plain import PLAIN

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nopython": True,
    "nogil": True,
    # Everything that lets loops vectorise, but not "no NaN" or "no infinity": recordings hold both.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
}


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It may call any other kernel."""
    return _compiled(function, _OPTIONS)


def brief_kernel(function: Function) -> Function:
    """A kernel that keeps the GIL: it takes less time than handing that to another thread and back."""
    return _compiled(function, _OPTIONS | {"nogil": False})


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    if PLAIN:  # and not cached: numba's cache misses a change to anything outside the function's own file
        return cast(Function, numba.jit(**options)(function))
    from .compiler.pipeline import Kernel

    return cast(Function, Kernel(function, options | {"no_cfunc_wrapper": True}))


def python_kernel(function: Function) -> Function:
    """Compile a function that calls back into Python, by `numba.objmode`. It is not cached."""
    return cast(Function, numba.njit(function))
