"""Traces of RENEW's Sounder and of Agora: int16 (frame, cell, slot, antenna, I and Q of each sample).

The stream is the dataset's slots end to end, frame after frame. Frames never recorded are gaps.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...messages import Notice
from ..notices import doubt, listing, remark
from ..options import Options
from ..recording import Recording, check_antennas, with_notices
from ..samples.arrays import ArrayStore, Axes, array_recording
from ..samples.datatypes import Datatype
from ..samples.storage import MAX_INDEX, Run, Storage
from ..sigmf.fields import as_hertz, as_index

_PART_OF_ARRAY = "part_of_array"
"""The topic of the warning on a file that holds only some of a trace's antennas."""
_DATASETS = ("UplinkData", "Pilot_Samples", "DownlinkData", "Noise_Samples", "BeaconData")
"""In order of preference."""
_OF_CLIENTS = ("DownlinkData", "BeaconData")
_PROBED_FRAMES = 8  # spread over the trace, so that a lost packet does not make an antenna look like padding
_FRAME, _CELL, _SLOT, _ANTENNA, _SAMPLE = range(5)


class OnlyPaddingError(InputError):
    """The file of a recorder thread that was given no antenna which exists."""


def trace_datasets(datasets: Mapping[str, Any], select: str | None) -> list[str]:
    """Return the full names of the trace's datasets that may be meant, if the file is a trace."""
    wanted = [name for name in _DATASETS if select is None or select.strip("/") in (name, f"Data/{name}")]
    shapes = {key: datasets[key].shape for name in wanted if (key := f"Data/{name}") in datasets}
    return [key for key, shape in shapes.items() if len(shape) == 5 and shape[_SAMPLE] % 2 == 0]


def open_trace(path: Path, candidates: Mapping[str, Any], options: Options) -> Recording:
    """Open the first of `candidates` that has samples. Each fetches boxes of its `dataset`."""
    empty = list[str]()
    for key, fetch in candidates.items():
        if len(frames := _recorded_frames(fetch.dataset)):
            recording = _open_dataset(path, f"{path}:{key}", fetch, frames, options)
            instead = (doubt(f"{path}:{name} holds no samples, so {key} is read") for name in empty[:1])
            return with_notices(recording, *instead)
        empty.append(key)
    if not _expected_antennas(candidates[empty[0]].dataset).any():
        raise OnlyPaddingError(
            f"{path} holds no samples, only padding of the antenna axis; name the trace's other files"
        )
    raise InputError(
        f"{path} holds no samples in {listing(empty)}; --select another dataset, or record it again"
    )


def in_antenna_order(members: list[Recording]) -> list[Recording]:
    """Sort the files of one trace, which say where each belongs. Other files stay as they are."""
    parts = {
        member: notice for member in members for notice in member.notices if notice.topic == _PART_OF_ARRAY
    }
    if len(parts) < len(members):
        return members
    if len({member.name.rpartition(":")[2] for member in members}) > 1:
        names = listing([member.name for member in members])
        raise InputError(f"the files of one trace have samples in different datasets, {names}; --select one")
    antennas = sum(member.antennas for member in members)
    answered = [notice for notice in parts.values() if notice.details["total"] <= antennas]
    return [
        replace(member, notices=tuple(notice for notice in member.notices if notice not in answered))
        for member in sorted(members, key=lambda member: parts[member].details["first"] or 0)
    ]


def _attributes(dataset: Any) -> dict[str, Any]:
    return {key: next(iter(np.ravel(value).tolist()), None) for key, value in dataset.parent.attrs.items()}


def _expected_antennas(dataset: Any) -> np.ndarray:
    """Return (cells, antennas): which places on those axes the attributes give to an antenna.

    Sounder rounds each recorder thread's share of the antennas up, and gives every cell an axis that is long
    enough for them all, though each cell numbers its own from 0.
    """
    attributes, cells, length = _attributes(dataset), dataset.shape[_CELL], dataset.shape[_ANTENNA]
    check_antennas(max(cells * length, 1), dataset.file.filename)
    if dataset.name.endswith(_OF_CLIENTS):
        return np.ones((cells, length), bool)
    listed = np.ravel(dataset.parent.attrs.get("BS_ANT_NUM_PER_CELL", ())).tolist()
    counts = [as_index(count.decode("latin-1") if isinstance(count, bytes) else count) for count in listed]
    total = as_index(attributes.get("ANT_TOTAL")) or MAX_INDEX
    limits = [min(count or total, total) for count in counts] if len(counts) == cells else [total] * cells
    return (as_index(attributes.get("ANT_OFFSET")) or 0) + np.arange(length) < np.array(limits)[:, None]


def _true_antennas(dataset: Any, frames: np.ndarray) -> np.ndarray:
    """Return the flat places of the antennas that exist. Samples win over attributes that disagree."""
    expected = _expected_antennas(dataset)
    if expected.all() and len(expected) == 1:
        return np.flatnonzero(expected)
    held = np.zeros_like(expected)
    for frame in {*frames[:: -(-len(frames) // _PROBED_FRAMES)].tolist(), int(frames[-1])}:
        held |= dataset[frame].any(axis=(1, 3))
    total = as_index(_attributes(dataset).get("ANT_TOTAL")) or MAX_INDEX
    return np.flatnonzero(held if (held & ~expected).any() or expected.sum() > total else expected)


def _open_dataset(path: Path, name: str, fetch: Any, frames: np.ndarray, options: Options) -> Recording:
    dataset, attributes = fetch.dataset, _attributes(fetch.dataset)
    if name.endswith("UplinkData") and re.search(
        r'"freq_domain_channel"\s*:\s*true', str(attributes.get("CONFIG"))
    ):
        raise InputError(f"{name} holds FFT bins, not samples in time; record it without freq_domain_channel")
    if dataset.dtype.kind not in "if" or dataset.dtype.itemsize not in (2, 4) or dataset.dtype == np.float16:
        raise InputError(f"{name} holds {dataset.dtype}, where a trace has int16; is it the right dataset?")
    axes = _axes(name, (*dataset.shape[:_SAMPLE], dataset.shape[_SAMPLE] // 2), options.antenna_axis)
    datatype = Datatype(dataset.dtype, True)
    is_whole_array = _ANTENNA in axes.antenna and axes.antennas == axes.shape[_CELL] * axes.shape[_ANTENNA]
    kept = _true_antennas(dataset, frames) if is_whole_array else np.arange(axes.antennas)

    def fetch_pairs(box: tuple[slice, ...]) -> np.ndarray:
        values = fetch((*box[:_SAMPLE], slice(2 * box[_SAMPLE].start, 2 * box[_SAMPLE].stop)))
        return values.reshape(*values.shape[:_SAMPLE], -1, 2)

    padded = ArrayStore(fetch_pairs, axes, datatype)

    def unpadded(position: int, count: int) -> np.ndarray:
        return padded(position, count).take(kept, axis=1)

    length = math.prod(axes.shape[axis] for axis in axes.time[1:])
    groups = np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1)
    runs = tuple(Run(int(group[0]) * length, len(group) * length, int(group[0]) * length) for group in groups)
    notices = [
        remark(f"{name}: {len(frames)} of {dataset.shape[_FRAME]} frames are recorded, and read end to end")
    ]
    if padding := axes.antennas - len(kept):
        notices.append(remark(f"{name}: {padding} of those are padding, which leaves {len(kept)} antennas"))
    if (total := as_index(attributes.get("ANT_TOTAL")) or 0) > len(kept) and _ANTENNA in axes.antenna:
        text = f"{name} holds {len(kept)} of the array's {total} antennas; a quoted pattern joins the files"
        notices.append(
            Notice(
                _PART_OF_ARRAY,
                text,
                details={"first": as_index(attributes.get("ANT_OFFSET")), "total": total},
            )
        )
    rate = as_hertz(attributes.get("RATE"))
    recording = array_recording(
        name,
        "Agora trace" if "AGORA" in str(attributes.get("SOFTWARE")) else "Sounder trace",
        path,
        axes,
        Storage(datatype, unpadded if padding else padded, runs),
        sample_rate=rate if rate and rate > 0 else None,
        frequency=as_hertz(attributes.get("FREQ")),
        notices=notices,
    )
    return replace(recording, antennas=len(kept))


def _axes(name: str, shape: tuple[int, ...], given: int | None) -> Axes:
    if given not in (None, _CELL, _SLOT, _ANTENNA):
        raise InputError(
            f"{name} is (frame, cell, slot, antenna, sample), so --antenna-axis must be 1, 2 or 3"
        )
    antenna = (given,) if given else (_CELL, _ANTENNA) if shape[_CELL] > 1 else (_ANTENNA,)
    return Axes(shape, antenna, tuple(axis for axis in range(5) if axis not in antenna))


def _recorded_frames(dataset: Any) -> np.ndarray:
    """Return the frames that were written. The recorder allots thousands ahead, which read as zeros."""
    if not (stored := dataset.id.get_storage_size()):
        return np.arange(0)
    if not dataset.chunks or stored >= dataset.nbytes:
        frames = np.arange(dataset.shape[_FRAME])
    else:
        starts: set[int] = set()
        dataset.id.chunk_iter(lambda chunk: starts.add(chunk.chunk_offset[_FRAME]))
        frames = np.add.outer(np.array(sorted(starts), np.int64), np.arange(dataset.chunks[_FRAME])).ravel()
    frames = frames[frames < dataset.shape[_FRAME]]
    count = len(frames)
    while count and not dataset[frames[count - 1]].any():
        count -= 1
    return frames[:count]
