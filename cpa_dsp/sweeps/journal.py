"""A record of finished work, from which an interrupted run carries on.

It is JSON lines: a header with the format's version and the run's settings, then a key and a value for each
piece of work. Lines are only ever appended, so a kill can spoil at most the last, which is then dropped.
"""

import fcntl
import json
import os
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from .. import __version__
from ..errors import InputError

FORMAT, VERSION = "cpa-journal", 1
NAME = "journal.jsonl"


def _text(value: Any) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


class Journal:
    """The journal in `folder`, made if need be and locked against other runs until it is closed.

    A folder that holds `outputs` but no journal is refused: those files are not this run's to replace.
    """

    def __init__(self, folder: Path, settings: dict[str, Any], outputs: tuple[str, ...] = ()) -> None:
        self._path = folder / NAME
        self._values: dict[str, Any] = {}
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
            self._load(json.loads(_text(settings | {"release": __version__})))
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

    def _load(self, settings: dict[str, Any]) -> None:
        self._file.seek(0)
        header = {"format": FORMAT, "version": VERSION, "settings": settings}
        first = self._file.readline()
        if not first.endswith(b"\n") and _text(header).encode().startswith(first):
            self._file.truncate(0)
            self._append(header)
            return
        self._check_header(first, settings)
        if not first.endswith(b"\n"):
            self._file.write(b"\n")
        for number, line in enumerate(iter(self._file.readline, b""), start=2):
            if not line.endswith(b"\n"):
                self._file.truncate(self._file.seek(-len(line), os.SEEK_END))
            elif line.strip():
                key, value = self._fields(line, number, "key", "value")
                self._values[_text(key)] = value

    def _fields(self, line: bytes, number: int, *names: str) -> list[Any]:
        try:
            entry = json.loads(line)
            return [entry[name] for name in names]
        except (ValueError, TypeError, KeyError, RecursionError):
            mend = "name another folder" if number == 1 else "delete that line, and its work is done again"
            raise InputError(f"{self._path}, line {number}: not a line of a cpa journal; {mend}") from None

    def _check_header(self, line: bytes, settings: dict[str, Any]) -> None:
        kind, version, earlier = self._fields(line, 1, "format", "version", "settings")
        if (kind, version) != (FORMAT, VERSION) or not isinstance(earlier, dict):
            raise InputError(
                f"{self._path} is {kind!r} version {version!r}, but this release reads {FORMAT!r} version "
                f"{VERSION}; upgrade cpa-dsp, or name another folder"
            )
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
        return self._values.get(_text(key))

    def put(self, key: Any, value: Any) -> None:
        self._append({"key": key, "value": value})
        self._values[_text(key)] = json.loads(_text(value))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._file.close()
