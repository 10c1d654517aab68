"""The place that holds a recording's files. No name found in a file may lead out of it."""

import os
import posixpath
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from ...errors import InputError
from ..notices import printable
from .sources import FileBytes, Source

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.bz2", ".sigmf.zip")


def base_name(name: str) -> str:
    """Remove a SigMF suffix, and no other.

    >>> base_name("run.2.sigmf-meta"), base_name("run.2")
    ('run.2', 'run.2')
    """
    suffix = next((end for end in (META, DATA, COLLECTION, *ARCHIVES) if name.lower().endswith(end)), "")
    return name[: len(name) - len(suffix)]


def natural_order(name: object) -> list[tuple[int, str]]:
    """A sort key that puts ant2 before ant10."""
    parts = re.split(r"([0-9]+)", str(name))
    return [(len(part.lstrip("0")), part.lstrip("0")) if n % 2 else (0, part) for n, part in enumerate(parts)]


class Place(Protocol):
    """A folder or an archive. Names are relative to it, with forward slashes."""

    def label(self, name: str) -> str:
        """Return the name as a message should give it."""

    def file(self, name: str) -> Path:
        """Return the file on disk that holds it."""

    def find(self, name: str) -> Source | None: ...

    def contains(self, name: str) -> bool:
        """Tell whether the name, with any link followed, stays inside."""

    def elsewhere(self, file_name: str) -> list[str]:
        """Return the files of that name in other folders, where the format allows them there."""


@dataclass(frozen=True)
class Folder:
    path: Path

    def label(self, name: str) -> str:
        return printable(str(self.file(name)))

    def file(self, name: str) -> Path:
        return self.path / name

    def find(self, name: str) -> Source | None:
        return FileBytes.whole(self.file(name)) if os.path.isfile(self.file(name)) else None

    def contains(self, name: str) -> bool:
        return Path(os.path.realpath(self.file(name))).is_relative_to(os.path.realpath(self.path))

    def elsewhere(self, file_name: str) -> list[str]:
        return []


def leads_out(name: str) -> bool:
    """Tell whether a path is absolute or climbs above where it starts."""
    return bool(re.match(r"/|[A-Za-z]:/|\.\.(/|$)", posixpath.normpath(name)))


def _is_file_name(path: str) -> bool:
    try:
        return b"\0" not in os.fsencode(path)
    except UnicodeError:
        return False


def follow(place: Place, referrer: str, target: str) -> str:
    """Return the name in `place` of a path that the file `referrer` gives."""
    path = target.strip().replace("\\", "/")
    name = posixpath.normpath(posixpath.join(posixpath.dirname(referrer), path))
    if not _is_file_name(path):
        raise InputError(
            f"{place.label(referrer)} names {target!r}, which no file here can be called; rename it"
        )
    if posixpath.isabs(path) or leads_out(name) or not place.contains(name):
        raise InputError(
            f"{place.label(referrer)} names {target!r}, which leads outside its folder or archive; "
            "put that file (not a link to it) beside it, and give its bare name"
        )
    return name
