"""A hash of all that numba compiles into a kernel: its code, and the constants and functions it reaches."""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = ("numpy", "numba", "llvmlite", "scipy", "math", "builtins")  # their versions stand for them


@cache
def fingerprint(function: Callable[..., Any]) -> bytes:
    """Edits to comments, and to anything that the function does not use, leave this as it is."""
    return hashlib.sha256(b"\0".join(_parts(function, (), set()))).digest()


def _parts(value: Any, names: tuple[str, ...], seen: set[int]) -> Iterator[bytes]:
    """`names` are those that the code in hand uses, and so all that it can take from a module."""
    if not isinstance(value, ModuleType | type):
        value = getattr(value, "py_func", None) or getattr(value, "_defn", value)  # a kernel; an intrinsic
    if isinstance(value, FunctionType) and not _is_library(value.__module__):
        yield from _function_parts(value, seen)
    elif isinstance(value, ModuleType) and not _is_library(value.__name__):
        for name in names:
            if name in vars(value):
                yield from _parts(vars(value)[name], tuple(other for other in names if other != name), seen)
    elif isinstance(value, CodeType):
        yield value.co_code + repr((value.co_names, value.co_varnames, value.co_argcount)).encode()
        yield from _parts(value.co_consts, (), seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape)).encode() + value.tobytes()
    elif isinstance(value, tuple | list | dict):
        yield f"{len(value)} {getattr(value, '_fields', '')}".encode()
        for item in value.items() if isinstance(value, dict) else value:
            yield from _parts(item, names, seen)
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value))).encode()
    elif isinstance(value, ModuleType | type) or inspect.isroutine(value):
        yield repr((value.__name__, getattr(value, "_fields", ()))).encode()
    else:
        text = str(value)
        yield f"{type(value).__name__} {text.partition(' at 0x')[0]}".encode()


def _function_parts(function: FunctionType, seen: set[int]) -> Iterator[bytes]:
    yield f"{function.__module__}.{function.__name__}".encode()
    if id(function) in seen:
        return
    seen.add(id(function))
    names = tuple(dict.fromkeys(_names(function.__code__)))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _parts([function.__code__, function.__defaults__, cells, used], names, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES
