"""Captures that are an array of any number of axes: one holds the antennas, and the rest are time."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, unknown_name
from ..containers.sources import FileBytes, reading
from ..notices import listing, real_samples, remark
from ..recording import Recording
from .datatypes import Datatype
from .storage import Storage, interleave, joined

_NEGLIGIBLE = 16  # an array this many times smaller than the largest is not the capture


@dataclass(frozen=True)
class Axes:
    """Which axes of an array are which."""

    shape: tuple[int, ...]
    """Without the axis of I and Q, if there is one."""
    antenna: tuple[int, ...]
    time: tuple[int, ...]
    """The slowest first."""

    @property
    def antennas(self) -> int:
        return math.prod(self.shape[axis] for axis in self.antenna)

    @property
    def samples(self) -> int:
        return math.prod(self.shape[axis] for axis in self.time)


@dataclass(frozen=True)
class MappedArray:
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


@dataclass(frozen=True)
class ArrayStore:
    """A store over `fetch`, which takes a slice for each axis and returns that box of the array."""

    fetch: Callable[[tuple[slice, ...]], np.ndarray]
    axes: Axes
    datatype: Datatype

    def __call__(self, position: int, count: int) -> np.ndarray:
        axes, datatype, parts = self.axes, self.datatype, []
        for box in _boxes([axes.shape[axis] for axis in axes.time], position, position + count):
            slices = dict(zip(axes.time, box, strict=True))
            values = self.fetch(tuple(slices.get(axis, slice(None)) for axis in range(len(axes.shape))))
            samples = datatype.fused(as_parts(values, datatype, len(axes.shape)))
            samples = samples.transpose(*axes.time, *axes.antenna)
            # Always a copy: the box may be a view of a whole mapped file, or of an array that is kept.
            parts.append(
                interleave(samples, np.empty(samples.shape, samples.dtype)).reshape(-1, axes.antennas)
            )
        return datatype.split(joined(parts))


def _boxes(shape: Sequence[int], start: int, stop: int) -> Iterator[tuple[slice, ...]]:
    """Cover a range of an array's flattened items with a few boxes, in order."""
    if not shape:
        yield ()
        return
    inner = math.prod(shape[1:])
    while start < stop:
        row, within = divmod(start, inner)
        rows = 0 if within else (stop - start) // inner
        end = start + rows * inner if rows else min(stop, (row + 1) * inner)
        for box in _boxes(shape[1:], within, inner if rows else end - row * inner):
            yield (slice(row, row + max(rows, 1)), *box)
        start = end


def as_parts(values: np.ndarray, datatype: Datatype, axes: int) -> np.ndarray:
    """Return complex numbers, records or plain numbers on `axes` axes as stored values (..., parts)."""
    if values.dtype.names:
        values = np.stack([values[name] for name in _part_fields(values.dtype)], axis=-1)
    elif values.dtype.kind == "c":
        values = values[..., None].view(values.real.dtype)
    elif values.ndim == axes:
        values = values[..., None]
    return values.astype(datatype.part, copy=False)


def _part_fields(dtype: np.dtype) -> tuple[str, ...]:
    """Return the real and the imaginary field of a record, or nothing if it is not such a pair."""
    names = {name.lower(): name for name in dtype.names or ()}
    pairs = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))
    return next((tuple(map(names.__getitem__, pair)) for pair in pairs if set(pair) == set(names)), ())


def interpret(
    name: str, shape: tuple[int, ...], dtype: np.dtype, antenna_axis: int | None, column_major: bool = False
) -> tuple[Axes, Datatype]:
    """Read an array's shape and type. A real one with three or more axes, the last 2 long, holds I and Q."""
    fields = _part_fields(dtype)
    number = dtype[fields[0]] if fields else dtype
    if number.kind not in "iufc" or min(shape, default=0) < 1:
        raise InputError(f"{name} holds no samples: it is {dtype} of shape {shape}; give a numeric array")
    part = np.zeros(0, number).real.dtype
    if part.itemsize > 4 or part == np.float16:  # SigMF has no 64-bit integer, and two float widths
        part = part if part.str[1:] == "f8" else np.dtype("f4" if part.itemsize == 2 else "f8")
    is_complex = bool(fields) or dtype.kind == "c"
    if not is_complex and len(shape) >= 3 and shape[-1] == 2:
        shape, is_complex = shape[:-1], True
    antenna = _antenna_axes(name, shape, antenna_axis)
    time = tuple(axis for axis in range(len(shape)) if axis not in antenna)
    return Axes(shape, antenna, time[::-1] if column_major else time), Datatype(part, is_complex)


def _antenna_axes(name: str, shape: tuple[int, ...], given: int | None) -> tuple[int, ...]:
    if given is not None:
        if not -len(shape) <= given < len(shape):
            raise InputError(f"{name} has the shape {shape}, so --antenna-axis must be 0 to {len(shape) - 1}")
        return (given % len(shape),)
    long = sorted((axis for axis, length in enumerate(shape) if length > 1), key=shape.__getitem__)
    if len(long) > 2 or (len(long) == 2 and shape[long[0]] == shape[long[1]]):
        raise InputError(
            f"{name} has the shape {shape}, so which axis holds the antennas is ambiguous; "
            "give --antenna-axis, counting from 0"
        )
    return tuple(long[:-1])


def array_recording(
    name: str, form: str, path: Path, axes: Axes, storage: Storage, **fields: Any
) -> Recording:
    """Return the recording, with a remark on the axis taken."""
    taken = "one antenna"
    if axes.antenna:
        taken = f"axis {' and '.join(map(str, axes.antenna))} for the {axes.antennas} antennas"
    text = f"{name} has the shape {axes.shape}: took {taken} (--antenna-axis overrides it)"
    notices = (remark(text), *fields.pop("notices", ()))
    if not storage.datatype.is_complex:
        notices += (real_samples(name, "save complex ones if it has Q"),)
    return Recording(
        name=name,
        form=form,
        antennas=axes.antennas,
        files=(path,),
        notices=notices,
        storage=storage,
        **fields,
    )


def array_storage(
    fetch: Callable[[tuple[slice, ...]], np.ndarray], axes: Axes, datatype: Datatype
) -> Storage:
    return Storage.unbroken(datatype, ArrayStore(fetch, axes, datatype), axes.samples)


def choose_array(path: Path, shapes: Mapping[str, tuple[int, ...]], select: str | None) -> str:
    """Return the name of the array asked for, or else of the only one of any size."""
    if select is not None:
        if select.strip("/") not in shapes:
            raise InputError(f"{path}: {unknown_name('numeric array', select, shapes)}")
        return select.strip("/")
    largest = max(map(math.prod, shapes.values()), default=0)
    names = [name for name, shape in shapes.items() if math.prod(shape) * _NEGLIGIBLE > largest]
    if not names:
        raise InputError(
            f"{path} holds no numeric array; save the samples as one, outside any struct or cell"
        )
    if len(names) > 1:
        choices = listing([f"{name} {shapes[name]}" for name in names])
        raise InputError(f"{path} holds several arrays: {choices}; choose one with --select NAME")
    return names[0]
