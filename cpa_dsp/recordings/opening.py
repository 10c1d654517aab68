"""Finds out what a path holds, and opens it."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path

from ..errors import InputError
from .containers.archive import is_archive
from .containers.places import ARCHIVES, COLLECTION, DATA, META, Folder
from .formats.flat_files import RAW_SUFFIXES, open_npy, open_raw
from .formats.hdf5 import open_hdf5
from .formats.matlab import open_matlab
from .formats.sounder import PART_OF_ARRAY
from .locating import head_of, locate, metadata_of
from .notices import doubt, listing, remark
from .options import Options
from .recording import Recording, check_antennas, with_notices
from .sigmf.archive import open_archive
from .sigmf.collection import open_document
from .stacking import stack

_HDF5 = b"\x89HDF\r\n\x1a\n"


def open_recording(
    path: str | PathLike[str] | Sequence[str | PathLike[str]],
    *,
    select: str | None = None,
    antenna_axis: int | None = None,
    raw_datatype: str | None = None,
    channels: int | None = None,
    sample_rate: float | None = None,
    verify: bool = False,
    header_bytes: int | None = None,
) -> Recording:
    """Open SigMF in any form, or a .npy, .mat, HDF5 or raw file.

    `path` is any file of a recording, or its base name. A list of paths or a pattern (`ant*.cf32`) joins
    several files as the antennas of one array.

    select: which recording of an archive, variable of a .mat file or dataset of an HDF5 file
    antenna_axis: which axis of an array holds the antennas, from 0; by default the shorter of two
    raw_datatype, channels: the SigMF datatype of raw samples, and the antennas in each file
    sample_rate: in hertz, in place of any that the capture gives
    verify: check the data against SigMF's checksums, which takes a pass over it
    """
    options = Options(
        select=select,
        antenna_axis=antenna_axis,
        raw_datatype=raw_datatype,
        channels=channels,
        sample_rate=sample_rate,
        verify=verify,
        header_bytes=header_bytes,
    )
    given = [fspath(path)] if isinstance(path, str | PathLike) else [fspath(name) for name in path]
    paths = [file for name in given for file in locate(name)]
    check_antennas(len(paths), "the list of files")
    members = [_open_file(file, options, len(paths) > 1) for file in paths]
    recording = members[0] if len(members) == 1 else _join(members, given)
    if verify and not recording.form.startswith("SigMF"):
        recording = with_notices(
            recording, doubt(f"{recording.name} was not verified: only SigMF has checksums")
        )
    return recording if sample_rate is None else replace(recording, sample_rate=float(sample_rate))


def _open_file(path: Path, options: Options, one_of_many: bool) -> Recording:
    name, head = path.name.lower(), head_of(path)
    if name.endswith((META, COLLECTION)):
        return _open_sigmf(path, options)
    # Samples can begin with any bytes, so a file that is said to hold them is not judged by its first ones.
    is_data = name.endswith((DATA, *RAW_SUFFIXES))
    if not is_data and (recording := _open_container(path, head, options)):
        return recording
    if options.raw_datatype is None and (meta := metadata_of(path)):
        return _open_sigmf(meta, options)
    return open_raw(path, options, one_of_many)


def _open_sigmf(path: Path, options: Options) -> Recording:
    options.refuse_others("SigMF, which gives its own layout", path, "raw_datatype", "channels")
    return open_document(Folder(path.parent), path.name, options)


def _open_container(path: Path, head: bytes, options: Options) -> Recording | None:
    """Open a file whose first bytes or whose suffix give its form."""
    name, is_matlab = path.name.lower(), head.startswith(b"MATLAB")
    if name.endswith(ARCHIVES) or (is_archive(head) and options.raw_datatype is None):
        options.refuse("an archive", path, "antenna_axis", "header_bytes")
        return open_archive(path, head, options)
    is_npy = head.startswith(b"\x93NUMPY") or name.endswith(".npy")
    is_hdf5 = _HDF5 in (head[:8], head[512:]) or name.endswith((".h5", ".hdf5"))
    if not (is_npy or is_hdf5 or is_matlab or name.endswith(".mat")):
        return None
    options.refuse("an array, which gives its own type and shape", path, "raw_datatype", "channels")
    if is_npy:
        return open_npy(path, options)
    return open_hdf5(path, options, is_matlab) if is_hdf5 else open_matlab(path, options)


def _join(members: list[Recording], given: list[str]) -> Recording:
    parts = {
        member: notice for member in members for notice in member.notices if notice.topic == PART_OF_ARRAY
    }
    if len(parts) == len(members):  # the files of one trace, which say where each belongs
        members = sorted(members, key=lambda member: parts[member].details["first"] or 0)
    names = [member.name for member in members]
    if len(set(names)) < len(names):
        raise InputError(f"{max(names, key=names.count)} is given twice; name each antenna's file once")
    name = given[0] if len(given) == 1 else f"{given[0]} and {len(given) - 1} more"
    array = stack(members, name, f"{members[0].form}, in {len(members)} files")
    answered = [notice for notice in parts.values() if notice.details["total"] <= array.antennas]
    order = remark(f"took the antennas in the order {listing([Path(name).name for name in names])}")
    return replace(array, notices=(order, *(notice for notice in array.notices if notice not in answered)))
