"""Finds out what a path holds, and opens it."""

from os import PathLike
from pathlib import Path

from ..errors import InputError
from .fields import read_document
from .places import META, Folder, base_name
from .recording import Recording
from .sigmf_pair import open_pair


def open_recording(path: str | PathLike[str], *, verify: bool = False) -> Recording:
    """Open a capture."""
    folder, name = Folder(Path(path).parent), base_name(Path(path).name) + META
    if (source := folder.find(name)) is None:
        raise InputError(f"there is no recording {path}; check the path")
    return open_pair(folder, name, read_document(source, folder.label(name)), verify)
