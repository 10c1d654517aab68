"""Checking and converting settings by their annotations."""

import reprlib
import sys
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import MISSING, fields, is_dataclass
from functools import partial
from os import PathLike
from os.path import expanduser
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import msgspec
import numpy as np

from ...air.link import Link
from ...errors import InputError, unknown_name

Settings = TypeVar("Settings")
_HERE = Path()


class Typed(str):
    """A value typed on the command line: TOML if the setting takes that, and else plain text."""

    def parsed(self) -> Any:
        try:
            return tomllib.loads(f"value = {self}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            return str(self)


@contextmanager
def concerning(place: object) -> Iterator[None]:
    """Say where an `InputError` arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def build(
    cls: type[Settings], table: Any, folders: Mapping[str, Path] | Path = _HERE, suggest: Iterable[str] = ()
) -> Settings:
    """Make a dataclass from a table of settings. Paths are relative to `folders`, or to each one's own.

    `suggest` are further keys that a mistyped one may have meant.
    """
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table of settings, not {reprlib.repr(table)}")
    known = {field.name: field for field in fields(cls) if field.init}  # type: ignore[arg-type]
    for name in table:
        if name not in known:
            raise unknown_name("setting", name, [*known, *suggest])
    for name, field in known.items():
        if name not in table and field.default is MISSING and field.default_factory is MISSING:
            raise InputError(f"the setting {name!r} has no default; give it a value")
    values = {}
    for name, value in table.items():
        folder = folders if isinstance(folders, Path) else folders.get(name, _HERE)
        values[name] = convert(value, _annotation(cls, name), name, folder)
    return cls(**values)


def convert(value: Any, annotation: Any, name: str, folder: Path = _HERE) -> Any:
    """Return `value` as the annotated type, or raise an `InputError` that names the setting."""
    choices = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    if value is None and NoneType in choices:
        return None
    if isinstance(value, np.generic):
        value = value.item()
    readings = (value.parsed(), str(value)) if isinstance(value, Typed) else (value,)
    choices = tuple(choice for choice in choices if choice is not NoneType)
    problem: Exception | None = None
    for strict in (True, False):  # a quoted number is that number, unless the setting also takes text
        for reading in readings:
            for choice in choices:
                try:
                    return _convert_to(choice, reading, folder, strict)
                except (msgspec.ValidationError, InputError) as error:
                    problem = problem if isinstance(problem, InputError) else error
    if isinstance(problem, InputError):
        raise InputError(f"{name}: {problem}")
    if len(choices) == 1 and get_origin(choices[0]) is Literal:
        raise unknown_name(name, readings[0], map(str, get_args(choices[0])))
    raise InputError(f"{name} cannot be {reprlib.repr(readings[0])}: {problem}")


def _convert_to(kind: Any, value: Any, folder: Path, strict: bool) -> Any:
    if isinstance(kind, type) and is_dataclass(kind) and isinstance(value, Mapping):
        return _link(dict(value)) if kind is Link else build(kind, value, folder)
    if isinstance(kind, type) and is_dataclass(kind) and isinstance(value, kind):
        return value
    if kind is str and isinstance(value, PathLike) and not strict:
        return str(value)
    return msgspec.convert(value, kind, strict=strict, dec_hook=partial(_convert_other, folder))


def _link(keys: dict[str, Any]) -> Link:
    """Take a link's keys, or its fields, which is how one reaches a block's process."""
    own = msgspec.convert(keys.pop("waveform_keys", ()), list[tuple[str, Any]] | dict[str, Any])
    return Link.from_keys(keys | dict(own))


def _convert_other(folder: Path, kind: Any, value: Any) -> Any:
    """Convert to the types that msgspec does not know. It reports a value left of the wrong type."""
    kind = get_origin(kind) or kind
    if kind in (Path, PathLike) and isinstance(value, str | PathLike):
        if "\0" in str(value):
            raise ValueError("a path cannot hold a NUL character")
        return folder / expanduser(value)
    if kind is np.ndarray and isinstance(value, list | tuple):
        return np.asarray(value)
    if kind is complex and isinstance(value, int | float | str):
        return complex(value)
    return value


def _annotation(cls: type, name: str) -> Any:
    """Resolve one field's annotation. One that names something not imported allows any value."""
    written = cls.__dataclass_fields__[name].type  # type: ignore[attr-defined]
    for owner in cls.__mro__:
        holder = type("Holder", (), {"__annotations__": {name: written}})
        with suppress(NameError, KeyError):
            return get_type_hints(holder, vars(sys.modules[owner.__module__]), include_extras=True)[name]
    return Any
