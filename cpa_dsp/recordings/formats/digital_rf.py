"""MIT Haystack's Digital RF: a folder of channels, each a tree of HDF5 files indexed by sample since 1970.

The `digital_rf` package reads the samples. It lists every file name that a span of time could have, so the
gaps are taken from the index in each file that exists, where the sizes are checked too.
"""

import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, unknown_name
from ..containers.places import natural_order
from ..filler import mark_filler, trim_filler
from ..health import SURVEY_VALUES
from ..notices import listing, real_samples, remark
from ..options import Options
from ..recording import Recording, check_antennas, with_notices
from ..samples.arrays import as_parts, interpret
from ..samples.datatypes import Datatype
from ..samples.storage import MAX_INDEX, Run, Storage
from ..sigmf.fields import as_hertz, check_rate
from ..stacking import stack
from .hdf5 import check_storage
from .reader import Reader, missing_package, parsing

_PROPERTIES = "drf_properties.h5"
MAX_FILES_IN_FOLDER = 1 << 23  # that the cadences allow; an hour of 1 ms files is 3.6 million
MAX_BLOCKS_IN_FILE = 1 << 20


@dataclass(frozen=True)
class _ChannelStore:
    """A store whose positions are Digital RF's own sample indices."""

    reader: Any
    folder: Path
    datatype: Datatype
    antennas: int

    def __call__(self, position: int, count: int) -> np.ndarray:
        with parsing(self.folder, "Digital RF"):
            values = self.reader.read(position, position + count - 1, self.folder.name).get(position, ())
            if len(values) != count:
                raise ValueError(f"sample {position} is not in the file that its time names")
            return as_parts(values.reshape(count, self.antennas), self.datatype, 2)


class DigitalRfReader(Reader):
    """Opens a channel, or a folder of channels as one array. Each subchannel is an antenna."""

    form = "Digital RF"
    options = ("select",)

    def claims(self, path: Path, head: bytes) -> bool:
        return bool(_channels(path))

    def open(self, path: Path, options: Options) -> Recording:
        channels = [folder for folder in _channels(path) if fnmatchcase(folder.name, options.select or "*")]
        if not channels:
            names = [folder.name for folder in _channels(path)]
            raise InputError(f"{path}: {unknown_name('channel', options.select, names)}")
        check_antennas(len(channels), path)
        try:
            import digital_rf
        except ImportError:
            raise missing_package(path, self.form, "digital_rf") from None
        with parsing(path, "Digital RF"), warnings.catch_warnings(action="ignore"):
            reader = digital_rf.DigitalRFReader(str(channels[0].parent))
            members = [self._open_channel(reader, folder) for folder in channels]
        if len(members) == 1:
            return replace(members[0], name=str(path))
        order = f"{path}: took the channels {listing([folder.name for folder in channels])} as antennas"
        return with_notices(stack(members, str(path), self.form), remark(f"{order} (--select picks some)"))

    def _open_channel(self, reader: Any, folder: Path) -> Recording:
        properties = reader.get_properties(folder.name)
        antennas = int(properties["num_subchannels"])
        check_antennas(antennas, folder)
        rate = check_rate(float(properties["samples_per_second"]), f"the sample rate of {folder}")
        cadence = properties["file_cadence_millisecs"]
        if not 0 < properties["subdir_cadence_secs"] * 1000 <= MAX_FILES_IN_FOLDER * cadence:
            raise InputError(
                f"{folder} allows more than {MAX_FILES_IN_FOLDER} files in a folder; check {_PROPERTIES}"
            )
        files = sorted(folder.glob("*/rf@*.h5"), key=lambda file: natural_order(file.name))
        spans, dtype = _spans(files, antennas, rate * cadence / 1000 + 1)
        if not spans:
            raise InputError(f"{folder} holds no samples; --select another channel, or record it again")
        datatype, origin = interpret(str(folder), (1,), dtype, None)[1], spans[0][0]
        runs = tuple(Run(start - origin, stop - start, start) for start, stop in spans)
        recording = Recording(
            name=str(folder),
            form=self.form,
            antennas=antennas,
            files=(folder / _PROPERTIES, *files),
            sample_rate=rate,
            frequency=_frequency(reader, folder.name, origin),
            notices=()
            if datatype.is_complex
            else (real_samples(folder, "record it as complex if it has Q"),),
            storage=Storage(datatype, _ChannelStore(reader, folder, datatype, antennas), runs, origin),
        )
        if not properties["is_continuous"]:
            return recording
        recording = trim_filler(recording)  # the first and last files are padded to their full length
        return mark_filler(recording, shortest=1) if recording.span * antennas <= SURVEY_VALUES else recording


def _channels(path: Path) -> list[Path]:
    folder = path.parent if path.name == _PROPERTIES else path
    if (folder / _PROPERTIES).is_file():
        return [folder.resolve() if folder.name in ("", "..") else folder]
    return sorted((file.parent for file in folder.glob(f"*/{_PROPERTIES}")), key=natural_order)


def _spans(files: list[Path], antennas: int, most_samples: float) -> tuple[list[list[int]], Any]:
    """Return the start and stop of each run of samples, and their type."""
    import h5py

    spans, dtype = list[list[int]](), None
    for path in files:
        with parsing(path, "Digital RF"), h5py.File(path, "r") as file:
            if not all(
                isinstance(file.get(key, getlink=True), h5py.HardLink) for key in ("rf_data", "rf_data_index")
            ):
                raise ValueError("it lacks rf_data or rf_data_index")
            data, index = file["rf_data"], file["rf_data_index"]
            check_storage(str(path), data)
            check_storage(str(path), index)
            dtype = data.dtype if dtype is None else dtype
            if data.shape[1:] != (antennas,) or len(data) > most_samples or data.dtype != dtype:
                raise ValueError(f"{data.dtype} of shape {data.shape} contradicts {_PROPERTIES}")
            if index.shape[1:] != (2,) or len(index) > min(len(data), MAX_BLOCKS_IN_FILE):
                raise ValueError(f"its index claims the shape {index.shape}")
            starts, rows = index[...].T.tolist()
            for start, row, end in zip(starts, rows, [*rows[1:], len(data)], strict=True):
                if not (0 <= row < end and (spans[-1][1] if spans else 0) <= start < MAX_INDEX):
                    raise ValueError("its index is out of order")
                if not spans or spans[-1][1] < start:
                    spans.append([start, start])
                spans[-1][1] = start + end - row
    return spans, dtype


def _frequency(reader: Any, channel: str, sample: int) -> float | None:
    """Return the centre frequency that gr-digital_rf notes in the channel's metadata."""
    with suppress(Exception):  # the metadata is optional, and the samples do not depend on it
        first = next(iter(reader.read_metadata(sample, sample, channel).values()))
        return as_hertz(float(np.ravel(first["center_frequencies"])[0]))
    return None
