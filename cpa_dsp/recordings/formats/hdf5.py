"""HDF5 files: RENEW's traces, MATLAB 7.3, and any other that holds an array of samples."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..locating import head_of
from ..options import Options
from ..recording import Recording, check_antennas
from ..samples.arrays import array_recording, array_storage, choose_array, interpret
from .matlab import NUMERIC_CLASSES
from .reader import Reader, missing_package, parsing
from .sounder import OnlyPaddingError, in_antenna_order, open_trace, trace_datasets

MAX_CHUNK_BYTES = 1 << 30  # HDF5 unpacks a compressed chunk whole
_CACHE_BYTES = 64 << 20


@dataclass(frozen=True)
class _Boxes:
    """Boxes of a dataset. MATLAB's have their axes reversed."""

    path: Path
    dataset: Any
    is_matlab: bool

    def __call__(self, box: tuple[slice, ...]) -> np.ndarray:
        with parsing(self.path, "HDF5"):
            return self.dataset[(..., *box[::-1])].T if self.is_matlab else self.dataset[box]


class Hdf5Reader(Reader):
    form = "HDF5"
    suffixes = (".h5", ".hdf5")
    signature = rb"(.{512})?\x89HDF\r\n\x1a\n"  # MATLAB puts 512 bytes of its own first
    options = ("select", "antenna_axis")

    def open_several(self, paths: Sequence[Path], options: Options) -> list[Recording]:
        check_antennas(len(paths), "the list of files")
        members = []
        for path in paths:
            with suppress(OnlyPaddingError):
                members.append(self.open(path, options))
        return in_antenna_order(members) or [self.open(paths[0], options)]

    def open(self, path: Path, options: Options) -> Recording:
        try:
            import h5py
        except ImportError:
            raise missing_package(path, "an HDF5 file", "h5py") from None
        is_matlab = head_of(path).startswith(b"MATLAB")
        with parsing(path, "HDF5"):
            file = h5py.File(path, "r", locking=False, rdcc_nbytes=_CACHE_BYTES)
            datasets: dict[str, Any] = {}

            def note(name: str, item: Any) -> None:
                if (
                    isinstance(item, h5py.Dataset)
                    and item.shape
                    and (not is_matlab or _is_numeric(name, item))
                ):
                    datasets[name] = item

            file.visititems(note)  # follows no link to another file
            if keys := trace_datasets(datasets, options.select):
                for key in keys:
                    check_storage(f"{path}:{key}", datasets[key])
                return open_trace(path, {key: _Boxes(path, datasets[key], False) for key in keys}, options)
            shapes = {name: dataset.shape[:: -1 if is_matlab else 1] for name, dataset in datasets.items()}
            key = choose_array(path, shapes, options.select)
            name, dataset = f"{path}:{key}", datasets[key]
            check_storage(name, dataset)
            axes, datatype = interpret(name, shapes[key], dataset.dtype, options.antenna_axis, is_matlab)
        storage = array_storage(_Boxes(path, dataset, is_matlab), axes, datatype)
        return array_recording(name, "MATLAB file" if is_matlab else "HDF5 array", path, axes, storage)


def _is_numeric(name: str, dataset: Any) -> bool:
    kind = dataset.attrs.get("MATLAB_class", "double")
    is_listed = not name.startswith("#") and "MATLAB_empty" not in dataset.attrs
    return is_listed and (kind.decode() if isinstance(kind, bytes) else kind) in NUMERIC_CLASSES


def check_storage(name: str, dataset: Any) -> None:
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{name} keeps its samples in other files, which are not followed; repack it as one")
    if (
        dataset.compression
        and np.prod(dataset.chunks, dtype=float) * dataset.dtype.itemsize > MAX_CHUNK_BYTES
    ):
        raise InputError(
            f"{name} is compressed in pieces above {MAX_CHUNK_BYTES >> 20} MiB; repack it in smaller ones"
        )
