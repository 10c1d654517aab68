"""Files that hold one array's bytes as they lie in memory: raw captures, and NumPy's .npy."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from tokenize import TokenError

import numpy as np

from ...errors import InputError
from ..containers.sources import FileBytes, reading
from ..notices import truncation
from ..options import Options
from ..recording import Recording, check_antennas
from ..samples.arrays import Axes, array_recording, array_storage, interpret
from ..samples.datatypes import Datatype
from ..samples.interleaved import Interleaved
from ..samples.storage import Storage

RAW_SUFFIXES = {
    **dict.fromkeys((".cf32", ".fc32", ".cfile"), "cf32_le"),
    **dict.fromkeys((".ci16", ".cs16", ".sc16"), "ci16_le"),
    **dict.fromkeys((".ci8", ".cs8", ".sc8"), "ci8"),
    ".cu8": "cu8",
}


@dataclass(frozen=True)
class _Mapped:
    """Boxes of an array on disk. Each has its own map, so resident memory does not grow."""

    data: FileBytes
    shape: tuple[int, ...]
    dtype: np.dtype
    fortran_order: bool = False

    def __call__(self, box: tuple[slice, ...]) -> np.ndarray:
        path, start = self.data.path, self.data.start
        with reading(path):
            return np.memmap(path, self.dtype, "r", start, self.shape, "F" if self.fortran_order else "C")[
                box
            ]


def open_raw(path: Path, options: Options, one_of_many: bool) -> Recording:
    options.refuse("raw samples", path, "select")
    name = options.raw_datatype or RAW_SUFFIXES.get(path.suffix.lower())
    antennas = 1 if options.channels is None and one_of_many else options.channels
    if name is None or antennas is None:
        flags = ["--raw-datatype (such as cf32_le or ci16_le)"] * (not name) + ["--channels"] * (not antennas)
        raise InputError(
            f"{path} has no SigMF metadata beside it, and is no .npy, .mat or HDF5 file; "
            f"to read it as raw samples give {' and '.join(flags)}"
        )
    check_antennas(antennas, path)
    if options.antenna_axis not in (None, 0, 1, -1):
        raise InputError("for raw samples --antenna-axis is 1 (interleaved) or 0 (one antenna after another)")
    datatype, data = Datatype.parse(name), FileBytes.whole(path)
    if (skipped := options.header_bytes or 0) > data.size:
        raise InputError(f"{path} has {data.size} bytes, fewer than --header-bytes {skipped}; check both")
    data = FileBytes(path, skipped, data.size - skipped)
    samples, spare = divmod(data.size, antennas * datatype.size)
    if options.antenna_axis == 0:
        if spare or not samples:
            raise InputError(
                f"{path} does not divide into {antennas} antennas of {datatype.name}; check both"
            )
        axes = Axes((antennas, samples), (0,), (1,))
        storage = array_storage(_Mapped(data, (*axes.shape, datatype.parts), datatype.part), axes, datatype)
    else:
        axes, storage = Axes((samples, antennas), (1,), (0,)), _interleaved(data, datatype, antennas, samples)
    evidence = f"it ends {spare} bytes into a sample (or --raw-datatype or --channels is wrong)"
    notices = (truncation(path, samples, evidence),) if spare else ()
    recording = array_recording(str(path), "raw samples", path, axes, storage, notices=notices)
    return replace(recording, notices=notices) if antennas == 1 else recording


def _interleaved(data: FileBytes, datatype: Datatype, antennas: int, samples: int) -> Storage:
    return Storage.unbroken(datatype, Interleaved(data, datatype, antennas), samples)


def open_npy(path: Path, options: Options) -> Recording:
    options.refuse("a NumPy array", path, "select")
    mapped = _read_header(path)
    axes, datatype = interpret(str(path), mapped.shape, mapped.dtype, options.antenna_axis)
    order = [axis for axis, length in enumerate(axes.shape) if length > 1][
        :: -1 if mapped.fortran_order else 1
    ]
    whole = math.prod(mapped.shape) * mapped.dtype.itemsize
    is_interleaved = (
        order == [axis for axis in (*axes.time, *axes.antenna) if axes.shape[axis] > 1]
        and np.zeros(0, mapped.dtype).real.dtype == datatype.part
        and not (mapped.fortran_order and mapped.shape != axes.shape)
    )
    notices = []
    if is_interleaved:
        samples = min(mapped.data.size, whole) // (axes.antennas * datatype.size)
        storage = _interleaved(mapped.data, datatype, axes.antennas, samples)
        if samples < axes.samples:
            notices.append(truncation(path, samples, f"its header promises {axes.samples}"))
    elif mapped.data.size < whole:
        raise InputError(
            f"{path} is truncated at {mapped.data.size} of {whole} bytes, which in its layout cuts "
            "off whole antennas; copy it again"
        )
    else:
        storage = array_storage(mapped, axes, datatype)
    return array_recording(str(path), "NumPy array", path, axes, storage, notices=notices)


def _read_header(path: Path) -> _Mapped:
    npy = np.lib.format
    with reading(path), open(path, "rb") as file:
        try:
            read = npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
            shape, fortran_order, dtype = read(file)
        except (ValueError, SyntaxError, TypeError, TokenError) as error:
            raise InputError(f"{path} has a damaged header ({error!s:.80}); save it again") from None
        start = file.tell()
    return _Mapped(FileBytes(path, start, FileBytes.whole(path).size - start), shape, dtype, fortran_order)
