"""MATLAB files before version 7.3. Later ones are HDF5."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...errors import InputError
from ..options import Options
from ..recording import Recording
from ..samples.arrays import array_recording, array_storage, choose_array, interpret

MAX_VALUES = 1 << 28  # MATLAB itself stops at 2 GB a variable in this format
NUMERIC_CLASSES = {
    "double",
    "single",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
}


def open_matlab(path: Path, options: Options) -> Recording:
    """The format compresses a variable as one piece, so the one chosen is loaded whole."""
    from scipy.io import loadmat, whosmat

    with _parsing(path):
        variables = {name: (shape, kind) for name, shape, kind in whosmat(path) if kind in NUMERIC_CLASSES}
    variable = choose_array(path, {name: shape for name, (shape, _) in variables.items()}, options.select)
    name, (shape, kind) = f"{path}:{variable}", variables[variable]
    if math.prod(shape) > MAX_VALUES:
        raise InputError(f"{name} has more than {MAX_VALUES} values; save it with -v7.3, which has no limit")
    with _parsing(path):
        array = loadmat(path, variable_names=[variable])[variable]
        if array.dtype.kind != "c":  # whole numbers of class double are stored as narrow integers
            array = array.astype(kind, copy=False)
    axes, datatype = interpret(name, array.shape, array.dtype, options.antenna_axis, column_major=True)
    return array_recording(name, "MATLAB file", path, axes, array_storage(array.__getitem__, axes, datatype))


@contextmanager
def _parsing(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # SciPy raises a dozen kinds for a damaged file
        raise InputError(
            f"{path} is a damaged or truncated MATLAB file ({error}); copy or save it again"
        ) from None
