"""Traces of RENEW's Sounder and of Agora: int16 (frame, cell, slot, antenna, I and Q of each sample).

The stream is the dataset's slots end to end, frame after frame. Frames never recorded are gaps.
"""

import math
import posixpath
import re
from collections.abc import Callable, Container
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...messages import Notice
from ..notices import remark
from ..options import Options
from ..recording import Recording
from ..samples.arrays import ArrayStore, Axes, array_recording
from ..samples.datatypes import Datatype
from ..samples.storage import Run, Storage
from ..sigmf.fields import as_hertz, as_index

PART_OF_ARRAY = "part_of_array"
"""The topic of the warning on a file that holds only some of a trace's antennas."""
_DATASETS = ("UplinkData", "Pilot_Samples", "DownlinkData", "Noise_Samples", "BeaconData")
"""In order of preference."""
_FRAME, _CELL, _SLOT, _ANTENNA, _SAMPLE = range(5)


def trace_dataset(names: Container[str], select: str | None) -> str | None:
    """Return the full name of the trace's dataset that is meant, or else `select` as it is."""
    wanted = _DATASETS if select is None else (select,)
    return next((f"Data/{name}" for name in wanted if f"Data/{name}" in names), select)


def is_trace(name: str, shape: tuple[int, ...]) -> bool:
    folder, dataset = posixpath.split(name)
    return folder == "Data" and dataset in _DATASETS and len(shape) == 5 and shape[_SAMPLE] % 2 == 0


def open_trace(
    path: Path, name: str, dataset: Any, fetch: Callable[[tuple[slice, ...]], np.ndarray], options: Options
) -> Recording:
    attributes = {
        key: next(iter(np.ravel(value).tolist()), None) for key, value in dataset.parent.attrs.items()
    }
    if name.endswith("UplinkData") and re.search(
        r'"freq_domain_channel"\s*:\s*true', str(attributes.get("CONFIG"))
    ):
        raise InputError(f"{name} holds FFT bins, not samples in time; record it without freq_domain_channel")
    if dataset.dtype.kind not in "if" or dataset.dtype.itemsize not in (2, 4) or dataset.dtype == np.float16:
        raise InputError(f"{name} holds {dataset.dtype}, where a trace has int16; is it the right dataset?")
    axes = _axes(name, (*dataset.shape[:_SAMPLE], dataset.shape[_SAMPLE] // 2), options.antenna_axis)
    datatype = Datatype(dataset.dtype, True)

    def fetch_pairs(box: tuple[slice, ...]) -> np.ndarray:
        values = fetch((*box[:_SAMPLE], slice(2 * box[_SAMPLE].start, 2 * box[_SAMPLE].stop)))
        return values.reshape(*values.shape[:_SAMPLE], -1, 2)

    frames = _recorded_frames(dataset)
    length = math.prod(axes.shape[axis] for axis in axes.time[1:])
    groups = np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1) if len(frames) else []
    runs = tuple(Run(int(group[0]) * length, len(group) * length, int(group[0]) * length) for group in groups)
    notices = [
        remark(f"{name}: {len(frames)} of {dataset.shape[_FRAME]} frames are recorded, and read end to end")
    ]
    if (total := as_index(attributes.get("ANT_TOTAL")) or 0) > axes.antennas and _ANTENNA in axes.antenna:
        text = (
            f"{name} holds {axes.antennas} of the array's {total} antennas; a quoted pattern joins the files"
        )
        notices.append(
            Notice(
                PART_OF_ARRAY, text, details={"first": as_index(attributes.get("ANT_OFFSET")), "total": total}
            )
        )
    rate = as_hertz(attributes.get("RATE"))
    return array_recording(
        name,
        "Agora trace" if "AGORA" in str(attributes.get("SOFTWARE")) else "Sounder trace",
        path,
        axes,
        Storage(datatype, ArrayStore(fetch_pairs, axes, datatype), runs),
        sample_rate=rate if rate and rate > 0 else None,
        frequency=as_hertz(attributes.get("FREQ")),
        notices=notices,
    )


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
