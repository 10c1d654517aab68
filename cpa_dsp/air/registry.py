"""Codes and waveforms by their plain names, which is all that a link file or a recording may give."""

import re
from collections.abc import Mapping
from functools import cache
from pkgutil import resolve_name
from typing import Generic, TypeVar

from ..errors import InputError, unknown_name
from ..importing import user_class, user_classes

Part = TypeVar("Part")
_built_in_class = cache(resolve_name)  # it is looked up for every message


class Registry(Generic[Part]):
    """The classes of one kind: ours, those registered by a call, and those of installed entry points.

    Ours are given as `module:Class`, and imported on first use. The entry point group is `cpa_dsp.KINDs`.
    """

    def __init__(self, kind: str, base: type, built_in: Mapping[str, str]) -> None:
        self._kind, self._base, self._built_in = kind, base, dict(built_in)
        self.registered: dict[str, type[Part]] = {}
        """Those that a call has added."""
        self._installed: dict[str, type[Part]] = {}

    def register(self, name: str, part: type[Part]) -> None:
        """Make a class known under `name`: here, and in the processes and Dask workers that we use."""
        if not (isinstance(name, str) and re.fullmatch(r"[a-z][a-z0-9_.-]*", name)):
            raise InputError(f"{name!r} cannot name a {self._kind}; use lower-case letters, digits and _.-")
        if name in self._built_in:
            raise InputError(f"{name!r} is a built-in {self._kind}; choose another name")
        self.registered[name] = user_classes[self._kind, name] = self._checked(name, part)

    def names(self) -> list[str]:
        return list(dict.fromkeys([*self._built_in, *self.registered, *self._entry_points()]))

    def __getitem__(self, name: object) -> type[Part]:
        if not isinstance(name, str):
            raise unknown_name(self._kind, name, self.names())
        if name in self._built_in:
            return _built_in_class(self._built_in[name])
        return user_class((self._kind, name), lambda: self._third_party(name))

    def _third_party(self, name: str) -> type[Part]:
        if name not in self.registered and name not in self._installed:
            self._installed[name] = self._load(name)
        return self.registered.get(name) or self._installed[name]

    def _entry_points(self) -> dict:
        from importlib.metadata import entry_points  # slow, and our own names do without it

        return {entry.name: entry for entry in entry_points(group=f"cpa_dsp.{self._kind}s")}

    def _load(self, name: str) -> type[Part]:
        if (entry := self._entry_points().get(name)) is None:
            error = unknown_name(self._kind, name, self.names())
            mend = f"a third party's {self._kind} must be installed or registered first"
            raise error if str(error).endswith("?") else InputError(f"{error}; {mend}")
        try:
            return self._checked(name, entry.load())
        except Exception as error:
            raise InputError(f"cannot load the {self._kind} {name!r} from {entry.value}: {error}") from error

    def _checked(self, name: str, part: type[Part]) -> type[Part]:
        if not (isinstance(part, type) and issubclass(part, self._base)):
            raise InputError(f"the {self._kind} {name!r} must be a subclass of {self._base.__name__}")
        if missing := sorted(getattr(part, "__abstractmethods__", ())):
            raise InputError(f"the {self._kind} {name!r} must define {' and '.join(missing)}")
        return part
