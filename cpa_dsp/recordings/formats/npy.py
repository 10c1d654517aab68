"""NumPy's .npy files."""

import math
from pathlib import Path
from tokenize import TokenError

import numpy as np

from ...errors import InputError
from ..containers.sources import FileBytes, reading
from ..notices import truncation
from ..options import Options
from ..recording import Recording
from ..samples.arrays import MappedArray, array_recording, array_storage, interpret
from ..samples.interleaved import Interleaved
from ..samples.storage import Storage
from .reader import Reader


class NpyReader(Reader):
    form = "NumPy array"
    suffixes = (".npy",)
    signature = b"\x93NUMPY"
    options = ("antenna_axis",)

    def open(self, path: Path, options: Options) -> Recording:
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
            storage = Storage.unbroken(datatype, Interleaved(mapped.data, datatype, axes.antennas), samples)
            if samples < axes.samples:
                notices.append(truncation(path, samples, f"its header promises {axes.samples}"))
        elif mapped.data.size < whole:
            raise InputError(
                f"{path} is truncated at {mapped.data.size} of {whole} bytes, which in its layout cuts "
                "off whole antennas; copy it again"
            )
        else:
            storage = array_storage(mapped, axes, datatype)
        return array_recording(str(path), self.form, path, axes, storage, notices=notices)


def _read_header(path: Path) -> MappedArray:
    npy = np.lib.format
    with reading(path), open(path, "rb") as file:
        try:
            read = npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
            shape, fortran_order, dtype = read(file)
        except (ValueError, SyntaxError, TypeError, TokenError) as error:
            raise InputError(f"{path} has a damaged header ({error!s:.80}); save it again") from None
        start = file.tell()
    return MappedArray(
        FileBytes(path, start, FileBytes.whole(path).size - start), shape, dtype, fortran_order
    )
