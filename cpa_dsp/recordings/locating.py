"""From what a user typed to the files that it means."""

import glob
import os
from collections.abc import Callable
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

from ..errors import InputError
from .containers.places import ARCHIVES, COLLECTION, DATA, META, base_name, natural_order
from .containers.sources import FileBytes, reading
from .notices import listing
from .sigmf.fields import core_table, read_document

DETACHED = ".hdr"
"""What GNU Radio adds to a data file's name for its headers."""
_MOST_SEARCHED = 1000


def locate(given: str, is_recording_folder: Callable[[Path], bool]) -> list[Path]:
    """Return the file that a name, a base name or a folder stands for, or those that a pattern matches."""
    if "\0" in given or not given:
        raise InputError(f"{given!r} is no file name; name a recording")
    if os.path.isfile(given):
        return [Path(_data_of(given))]
    base = given.removesuffix(DATA).removesuffix(".")  # a shell completes `run` to `run.sigmf-`
    for suffix in (META, COLLECTION, *ARCHIVES, DATA):
        if os.path.isfile(name := base.removesuffix(".sigmf-") + suffix):
            return [Path(name)]
    if os.path.isdir(given):
        folder = Path(given)
        is_sigmf = _files(folder, COLLECTION) or _files(folder, META)
        return [folder if not is_sigmf and is_recording_folder(folder) else _only_recording(folder)]
    if os.path.exists(given):
        raise InputError(f"{given} is a pipe or a device; save it to a file first")
    if matches := [_data_of(name) for name in glob.glob(given) if os.path.isfile(name)]:
        pairs = (name.removesuffix(DATA) + META if name.endswith(DATA) else name for name in matches)
        names = {pair if os.path.isfile(pair) else name for name, pair in zip(matches, pairs, strict=True)}
        return sorted(map(Path, names), key=natural_order)
    if folders := [Path(name) for name in glob.glob(given) if is_recording_folder(Path(name))]:
        return sorted(folders, key=natural_order)
    near = get_close_matches(
        Path(given).name, {base_name(path.name) for path in _files(Path(given).parent)}, n=1
    )
    mend = f"did you mean {Path(given).parent / near[0]}?" if near else "check the path"
    raise InputError(f"there is no file or recording {given}: {mend}")


def _data_of(name: str) -> str:
    """Return the data file for a detached header, and any other name as it is."""
    return data if os.path.isfile(data := name.removesuffix(DETACHED)) else name


def _files(folder: Path, suffix: str = "") -> list[Path]:
    names = glob.iglob(f"*{suffix}", root_dir=folder)
    return sorted((folder / name for name in islice(names, _MOST_SEARCHED)), key=natural_order)


def _only_recording(folder: Path) -> Path:
    found = _files(folder, COLLECTION) or _files(folder, META)
    if len(found) != 1:
        held = (
            f"{len(found)} recordings, {listing([base_name(path.name) for path in found])}"
            if found
            else "no pair"
        )
        raise InputError(
            f"{folder} is a folder with {held}; name one file, or join several with a quoted pattern"
        )
    return found[0]


def metadata_of(data: Path) -> Path | None:
    """Return the SigMF metadata that describes a data file, if any does."""
    if data.name.endswith(DATA):
        meta = data.with_name(base_name(data.name) + META)
        if meta.is_file():
            return meta
    found = [meta for meta in _files(data.parent, META) if _names(meta, data.name)]
    if len(found) > 1:
        raise InputError(
            f"{data} is the dataset of {listing([meta.name for meta in found])}; name one of those"
        )
    return found[0] if found else None


def _names(meta: Path, dataset: str) -> bool:
    try:
        overall = read_document(FileBytes.whole(meta), "").get("global") if meta.is_file() else None
        return core_table(overall, "").get("core:dataset") in (dataset, f"./{dataset}")
    except InputError:
        return False


def head_of(path: Path) -> bytes:
    """Return enough of a file to tell its form."""
    with reading(path), open(path, "rb") as file:
        return file.read(520)
