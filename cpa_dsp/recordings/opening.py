"""Finds out what a path holds, and opens it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from os import PathLike, fspath
from pathlib import Path

from ..errors import InputError
from .formats.choosing import choose_reader, is_recording_folder
from .locating import locate
from .notices import doubt, listing, remark
from .options import Options
from .recording import Recording, with_notices
from .stacking import stack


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
    """Open SigMF in any form, another recorder's files, an array or raw samples.

    `path` is any file of a recording, or its base name. A list of paths or a pattern (`ant*.cf32`) joins
    several files as the antennas of one array, or KrakenSDR's blocks in time.

    select: which recording of an archive, .mat variable, HDF5 dataset or Digital RF channel
    antenna_axis: which axis of an array holds the antennas, from 0; by default the shorter of two
    raw_datatype, channels: the SigMF datatype of raw samples, and the antennas in each file; both
        together also override SigMF metadata, as does the first alone
    sample_rate: in hertz, in place of any that the capture gives
    verify: check the data against SigMF's checksums, which takes a pass over it
    header_bytes: how many to skip at the start of a raw file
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
    members = _open_members([file for name in given for file in locate(name, is_recording_folder)], options)
    recording = members[0] if len(members) == 1 else _join(members, given)
    if verify and not recording.form.startswith("SigMF"):
        recording = with_notices(
            recording, doubt(f"{recording.name} was not verified: only SigMF has checksums")
        )
    return recording if sample_rate is None else replace(recording, sample_rate=float(sample_rate))


def _open_members(paths: list[Path], options: Options) -> list[Recording]:
    if not paths:
        raise InputError("the list of files is empty; name a recording")
    members = []
    for reader, group in groupby(paths, lambda path: choose_reader(path, options)):
        files = list(group)
        options.refuse_others(reader.form, files[0], *reader.options)
        members += reader.open_several(files, options) if paths[1:] else [reader.open(files[0], options)]
    return members


def _join(members: list[Recording], given: list[str]) -> Recording:
    names = [member.name for member in members]
    if len(set(names)) < len(names):
        raise InputError(f"{max(names, key=names.count)} is given twice; name each antenna's file once")
    name = given[0] if len(given) == 1 else f"{given[0]} and {len(given) - 1} more"
    array = stack(members, name, f"{members[0].form}, in {len(members)} files")
    order = remark(f"took the antennas in the order {listing([Path(name).name for name in names])}")
    return with_notices(array, order)
