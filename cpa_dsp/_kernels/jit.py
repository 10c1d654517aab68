"""How kernels are compiled: without the GIL, cached on disk, and with LLVM's vectors where need be."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding, ir
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything that lets loops vectorise, but not "no NaN" or "no infinity": recordings hold both.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


class _Cache(FunctionCache):
    """A lighter way to load kernels than numba's own.

    That imports the whole compiler, which is a quarter of our start-up. It also keeps each kernel's parsed
    LLVM code in case a new kernel calls it, so memory would grow by a tenth when the rarer kernels load.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # this leans on numba's insides, so fall back on its own way
            return self._load_lightly(signature, context)
        return super().load_overload(signature, context)

    def _load_lightly(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        saved = self._cache_file.load(self._index_key(signature, context.codegen()))
        (_, _, (_, bitcode)), *_ = saved
        result = self._impl.rebuild(context, saved)
        if hasattr(result.library, "_get_module_for_linking"):
            result.library._get_module_for_linking = cache(partial(binding.parse_bitcode, bitcode))
            result.library._shared_module = None
        return result


@cache
def _source_digest(folder: Path) -> str:
    """Hash every source file that a kernel in `folder` may have compiled into it."""
    here = Path(__file__)
    digest = hashlib.sha256(here.read_bytes())
    for path in sorted(here.parents[1].rglob("*.py")):
        source = path.read_bytes()
        if b"@kernel" in source or b"@intrinsic" in source:
            digest.update(source)
    return digest.hexdigest()[:12]


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It may call kernels of its own package and of `air`."""
    # numba watches only a kernel's own file, and would keep stale copies of the kernels it calls.
    # It names its cache files after the function, so a name that changes with them all prevents that.
    function.__qualname__ = (
        f"{function.__name__}_{_source_digest(Path(function.__code__.co_filename).parent)}"
    )
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    with suppress(RuntimeError):  # no folder is writable, so every run compiles
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


def int_vector(bits: int, values: list[int]) -> ir.Constant:
    return ir.Constant(ir.VectorType(ir.IntType(bits), len(values)), values)


def spread(builder: Any, value: Any, lanes: int) -> Any:
    """Emit a vector with `value` in every lane."""
    first = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, int_vector(32, [0] * lanes))
