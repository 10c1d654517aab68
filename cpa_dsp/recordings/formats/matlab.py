"""MATLAB files before version 7.3. Later ones are HDF5."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...errors import InputError
from ..containers.sources import FileBytes
from ..options import Options
from ..recording import Recording
from ..samples.arrays import array_recording, array_storage, choose_array, interpret
from .reader import Reader

MAX_VALUES = 1 << 28  # MATLAB itself stops at 2 GB a variable in this format
_HEADER_BYTES = 128
_START_BYTES = 4096  # of a variable: enough for its flags, shape and name
_COMPRESSED, _OPAQUE = 15, 17  # miCOMPRESSED and mxOPAQUE_CLASS
NUMERIC_CLASSES = {
    "double",
    "single",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
}


class MatlabReader(Reader):
    form = "MATLAB file"
    suffixes = (".mat",)
    signature = b"MATLAB"
    options = ("select", "antenna_axis")

    def open(self, path: Path, options: Options) -> Recording:
        """The format compresses a variable as one piece, so the one chosen is loaded whole."""
        from scipy.io import loadmat

        with _parsing(path):
            variables = {
                name: (shape, kind)
                for name, shape, kind in _variables(path)
                if kind in NUMERIC_CLASSES and not name.startswith("__")
            }
        variable = choose_array(path, {name: shape for name, (shape, _) in variables.items()}, options.select)
        name, (shape, kind) = f"{path}:{variable}", variables[variable]
        if math.prod(shape) > MAX_VALUES:
            raise InputError(
                f"{name} has more than {MAX_VALUES} values; save it with -v7.3, which has no limit"
            )
        with _parsing(path):
            array = loadmat(path, variable_names=[variable])[variable]
            if array.dtype.kind != "c":  # whole numbers of class double are stored as narrow integers
                array = array.astype(kind, copy=False)
        axes, datatype = interpret(name, array.shape, array.dtype, options.antenna_axis, column_major=True)
        return array_recording(name, self.form, path, axes, array_storage(array.__getitem__, axes, datatype))


def _variables(path: Path) -> list[tuple[str, tuple[int, ...], str]]:
    """List each variable's name, shape and class, but for strings, dates, tables and other objects.

    Those are of the opaque class, which has no shape. SciPy's `loadmat` skips them, but `whosmat` fails, so
    it is shown the start of each other variable by itself.
    """
    from scipy.io import whosmat

    with suppress(TypeError):
        return whosmat(path)
    file, variables = FileBytes.whole(path), []
    header, offset = file.at_most(0, _HEADER_BYTES), _HEADER_BYTES
    order = "<" if header.endswith(b"IM") else ">"
    while offset < file.size:
        kind, size = struct.unpack(f"{order}II", file.at_most(offset, 8))
        start = file.at_most(offset, min(8 + size, _START_BYTES))
        if kind == _COMPRESSED:
            start = zlib.decompressobj().decompress(start[8:], _START_BYTES)
        if struct.unpack_from(f"{order}I", start, 16)[0] & 0xFF != _OPAQUE:
            variables += whosmat(io.BytesIO(header + start))[:1]
        offset += 8 + size
    return variables


@contextmanager
def _parsing(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # SciPy raises a dozen kinds for a damaged file
        raise InputError(
            f"{path} is a damaged or truncated MATLAB file ({error}); copy or save it again"
        ) from None
