"""Importing the user's own code, which only a flag, a graph file or Python may name."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module, invalidate_caches
from pathlib import Path
from types import ModuleType

from .errors import InputError, describe

_folders: ContextVar[tuple[Path, ...]] = ContextVar("folders", default=(Path(),))

Role = tuple[str, str]
"""What a class is (`code`, `waveform` or `receiver`), and the name that settings give for it."""

user_classes: dict[Role, type] = {}
"""The third-party classes that this process has met, which it hands on to other processes."""

inherited: dict[Role, Callable[[], type]] = {}
"""In a block's process or on a Dask worker: how to load each of the caller's `user_classes`."""


class NotInstalled(InputError):
    """The module, or one that it needs, is not on this machine."""


@contextmanager
def searching(folders: Iterable[Path]) -> Iterator[None]:
    """Look in these folders too, before the current one, for modules that are not installed."""
    token = _folders.set((*folders, *_folders.get()))
    try:
        yield
    finally:
        _folders.reset(token)


def user_class(role: Role, find: Callable[[], type]) -> type:
    """Return the caller's class for a role, or else the one that `find` finds in this process."""
    try:
        found = inherited.get(role, find)()
    except InputError:
        with suppress(InputError):
            if role in inherited:
                return find()
        raise
    user_classes[role] = found
    return found


def import_path(cls: type) -> str | None:
    """Return the `module:Class` by which another process finds a class, if it can."""
    importable = cls.__module__ != "__main__" and cls.__module__ in sys.modules
    return f"{cls.__module__}:{cls.__qualname__}" if importable and cls.__qualname__.isidentifier() else None


def import_named(path: str, example: str) -> tuple[ModuleType, str]:
    """Import the module of `module:Class`, and return it with the class's name."""
    module, colon, name = (part.strip() for part in path.partition(":"))
    module = module.removesuffix(".py")
    if not (colon and name and all(part.isidentifier() for part in module.split("."))):
        raise InputError(f"{path!r} is no import path; write module:Class, as in {example}")
    top = module.partition(".")[0]
    for folder in (folder.absolute() for folder in _folders.get()):
        # Last on the path, so that a stray file in the folder cannot stand in for a library.
        if ((folder / f"{top}.py").is_file() or (folder / top).is_dir()) and str(folder) not in sys.path:
            sys.path.append(str(folder))
    if module not in sys.modules:
        invalidate_caches()
    try:
        return import_module(module), name
    except ModuleNotFoundError as error:
        raise NotInstalled(
            f"cannot import {path}: there is no module {error.name!r}; "
            f"install it, or put {error.name}.py beside the graph file or in the current folder"
        ) from None
    except Exception as error:
        raise InputError(f"cannot import {path}: {describe(error)}") from error
