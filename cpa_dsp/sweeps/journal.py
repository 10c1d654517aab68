"""A record of finished work, from which an interrupted run carries on.

It is JSON lines: a header with the format's version and the run's settings, then a key and a value for each
piece of work. Lines are only ever appended, so a kill can spoil at most the last, which is then dropped.
The header names the release that began the journal, and work done by another release names its own.
"""

import fcntl
import json
import os
from collections.abc import Callable
from dataclasses import MISSING, fields
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from .. import __version__
from ..errors import InputError
from ..messages import Notice
from ..runtime.outcome import log_notice

FORMAT, VERSION = "cpa-journal", 1
NAME = "journal.jsonl"


def _text(value: Any) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def defaults_of(*owners: type) -> dict[str, Any]:
    """Return the defaults of some dataclasses' fields."""
    return {
        field.name: field.default if field.default_factory is MISSING else field.default_factory()
        for owner in owners
        for field in fields(owner)
        if (field.default, field.default_factory) != (MISSING, MISSING)
    }


class Journal:
    """The journal in `folder`, made if need be and locked against other runs until it is closed.

    A folder that holds `outputs` but no journal is refused: those files are not this run's to replace.
    `defaults` stand in for the settings that an earlier release did not have. `on_notice` is told if the work
    that is read and added comes from more than one release.
    """

    def __init__(
        self,
        folder: Path,
        settings: dict[str, Any],
        outputs: tuple[str, ...] = (),
        defaults: dict[str, Any] | None = None,
        on_notice: Callable[[Notice], object] = log_notice,
    ) -> None:
        self._path = folder / NAME
        self._values: dict[str, Any] = {}
        self._releases: dict[str, str] = {}
        self._first_release = __version__
        self._used_releases: set[str] = set()
        self._on_notice = on_notice
        for name in () if self._path.exists() else outputs:
            if (folder / name).exists():
                raise InputError(f"{folder / name} exists and would be replaced; name another folder")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("a+b")
        except OSError as error:
            reason = "it is a file" if folder.is_file() else error.strerror
            raise InputError(f"cannot keep results in {folder}: {reason}; name another folder") from None
        try:
            self._lock()
            added = {name: value for name, value in (defaults or {}).items() if name in settings}
            self._load(*json.loads(_text([settings, added])))
        except BaseException:
            self._file.close()
            raise

    def _lock(self) -> None:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"another run is writing to {self._path.parent}; wait for it, or name another folder"
            ) from None
        except OSError:
            pass  # some network file systems have no locks

    def _load(self, settings: dict[str, Any], defaults: dict[str, Any]) -> None:
        self._file.seek(0)
        header = {"format": FORMAT, "version": VERSION, "settings": settings | {"release": __version__}}
        first = self._file.readline()
        if not first.endswith(b"\n") and _text(header).encode().startswith(first):
            self._file.truncate(0)
            self._append(header)
            return
        self._read_header(first, settings, defaults)
        if not first.endswith(b"\n"):
            self._file.write(b"\n")
        for number, line in enumerate(iter(self._file.readline, b""), start=2):
            if not line.endswith(b"\n"):
                self._file.truncate(self._file.seek(-len(line), os.SEEK_END))
            elif line.strip():
                key, value, release = self._fields(line, number, "key", "value", "release")
                self._values[_text(key)], self._releases[_text(key)] = value, str(release)

    def _fields(self, line: bytes, number: int, *names: str) -> list[Any]:
        try:
            entry = {"release": self._first_release} | json.loads(line)
            return [entry[name] for name in names]
        except (ValueError, TypeError, KeyError, RecursionError):
            mend = "name another folder" if number == 1 else "delete that line, and its work is done again"
            raise InputError(f"{self._path}, line {number}: not a line of a cpa journal; {mend}") from None

    def _read_header(self, line: bytes, settings: dict[str, Any], defaults: dict[str, Any]) -> None:
        kind, version, earlier = self._fields(line, 1, "format", "version", "settings")
        if (kind, version) != (FORMAT, VERSION) or not isinstance(earlier, dict):
            raise InputError(
                f"{self._path} is {kind!r} version {version!r}, but this release reads {FORMAT!r} version "
                f"{VERSION}; upgrade cpa-dsp, or name another folder"
            )
        self._first_release = str(earlier.pop("release", __version__))
        earlier = defaults | earlier
        changes = [
            f"{name} was {earlier.get(name)}, now {settings.get(name)}"
            for name in sorted(earlier.keys() | settings.keys())
            if earlier.get(name) != settings.get(name)
        ]
        if changes:
            raise InputError(
                f"{self._path.parent} holds results of other settings ({'; '.join(changes)}); "
                "give the same settings to carry on, or name another folder"
            )

    def _append(self, entry: dict[str, Any]) -> None:
        self._file.write(_text(entry).encode() + b"\n")
        self._file.flush()

    def __len__(self) -> int:
        return len(self._values)

    def get(self, key: Any) -> Any:
        """Return the value recorded for a key, or None. Both are plain JSON values."""
        if (text := _text(key)) in self._values:
            self._use(self._releases[text])
        return self._values.get(text)

    def put(self, key: Any, value: Any) -> None:
        release = {} if self._first_release == __version__ else {"release": __version__}
        self._append({"key": key, "value": value} | release)
        self._values[_text(key)], self._releases[_text(key)] = json.loads(_text(value)), __version__
        self._use(__version__)

    def _use(self, release: str) -> None:
        if release not in self._used_releases:
            self._used_releases.add(release)
            if len(self._used_releases) > 1:
                text = (
                    f"the results in {self._path.parent} mix work of cpa-dsp "
                    f"{' and '.join(sorted(self._used_releases))}, whose receivers may differ; "
                    "name another folder to measure with this release alone"
                )
                self._on_notice(Notice("mixed_releases", text))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._file.close()
