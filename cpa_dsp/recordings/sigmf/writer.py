"""Writes a stream of samples as a SigMF pair."""

import hashlib
import math
import os
from collections.abc import Iterable
from contextlib import ExitStack
from os import PathLike
from types import TracebackType
from typing import Self

import numpy as np

from ...errors import InputError
from ...files.output import check_output, whole_file
from ...messages import Notice, Stream
from ..samples.datatypes import CI16, Datatype
from .labels import Labels
from .metadata import capture_list, check_replaceable, global_fields, pair_paths, write_metadata


class RecordingWriter:
    """Writes `BASE.sigmf-meta` and `BASE.sigmf-data` in bounded memory. Use it in a `with` statement.

    By default the pair appears, with a checksum, only when the statement ends without an error. With `live`,
    it is a valid recording at every moment, so whatever ends the process, what was written can be opened.

    Samples are multiplied by `scale`. An integer datatype then holds −1 to just under 1, and clips the rest.
    None of `inputs` is ever overwritten. Without `live`, nor is another program's pair or a live recording.
    """

    def __init__(
        self,
        base: str | PathLike[str],
        stream: Stream,
        datatype: str = "cf32_le",
        *,
        live: bool = False,
        scale: float = 1.0,
        description: str | None = None,
        inputs: Iterable[str | PathLike[str]] = (),
        labels: Labels | None = None,
    ) -> None:
        self.files = pair_paths(base)
        """The metadata file and the data file."""
        self.samples = 0
        """Stored so far, for each antenna."""
        self.clipped = 0
        """The I and Q values that were beyond an integer type's range."""
        self.non_finite = 0
        """The NaN and infinite values that an integer type holds as zero."""
        self._stream, self._type, self._live = stream, Datatype.parse(datatype), live
        self._scale, self._labels = check_scale(scale), labels or Labels()
        described = {"core:description": description} if description else {}
        self._overall = global_fields(stream, self._type, self._labels.overall | described)
        self._lost: dict[int, int] = {}
        self._next = 0
        self._digest = hashlib.sha512()
        self._cleanup = ExitStack()
        inputs = tuple(inputs)
        for path in self.files:
            check_output(path, inputs)
        if not live:
            check_replaceable(*self.files)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if self._live:
                with whole_file(self.files[1]) as empty:
                    empty.touch()
                    self._write_metadata()
            path = self.files[1] if self._live else stack.enter_context(whole_file(self.files[1]))
            self._file = stack.enter_context(open(path, "wb", buffering=0))
            self._cleanup = stack.pop_all()
        return self

    def write(self, data: np.ndarray, start: int | None = None) -> None:
        """Append complex (n, M) or int16 (n, M, 2) samples. A jump in `start`, from 0, marks a gap."""
        data = np.asarray(data)
        shape = (self._stream.antennas, 2) if data.dtype == np.int16 else (self._stream.antennas,)
        if data.shape[1:] != shape:
            raise InputError(f"samples of {data.dtype} must have the shape {('n', *shape)}, not {data.shape}")
        if data.dtype == np.int16:
            self.write_stored(data, CI16, start)
        else:
            values = np.ascontiguousarray(data, np.result_type(data, np.complex64))
            self.write_stored(
                values[..., None].view(values.real.dtype), Datatype(values.real.dtype, True), start
            )

    def write_stored(self, stored: np.ndarray, datatype: Datatype, start: int | None = None) -> None:
        """Append samples (n, M, parts) of any datatype. Like `labels`, it is internal to the package."""
        start = self._next if start is None else int(start)
        if start < self._next:
            raise InputError(f"samples must be written in order, but {start} comes after {self._next - 1}")
        if not len(stored):
            return
        if start > self._next:
            self._lost[self.samples] = start - self._next
            if self._live:
                self._write_metadata()
        content = self._encode(stored, datatype).reshape(-1).view(np.uint8).data
        if not self._live:
            self._digest.update(content)
        try:
            while content:
                content = content[self._file.write(content) :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.files[1])) from None
        self.samples += len(stored)
        self._next = start + len(stored)

    def _encode(self, stored: np.ndarray, datatype: Datatype) -> np.ndarray:
        if datatype == self._type and self._scale == 1:
            return np.ascontiguousarray(stored, datatype.part)
        values = datatype.to_floats(stored, datatype.exact if self._scale == 1 else np.float64)
        with np.errstate(over="ignore"):
            stored, clipped, non_finite = self._type.from_floats(
                values if self._scale == 1 else values * self._scale
            )
        self.clipped += clipped
        self.non_finite += non_finite
        return stored

    @property
    def notices(self) -> list[Notice]:
        """Warnings about the values that the datatype could not hold."""
        total = self.samples * self._stream.antennas * self._type.parts
        losses = (
            ("clipped", self.clipped, "clipped; lower the scale or write cf32_le"),
            ("non_finite", self.non_finite, "NaN or infinite, and are stored as zero"),
        )
        return [
            Notice(topic, f"{self.files[1]}: {count} of {total} values were {fate}", count)
            for topic, count, fate in losses
            if count
        ]

    def _write_metadata(self) -> None:
        labels = {at: fields for at, fields in self._labels.captures.items() if at < max(self.samples, 1)}
        annotations = (
            entry for entry in self._labels.annotations if entry["core:sample_start"] < self.samples
        )
        write_metadata(
            self.files[0], self._overall, capture_list(self._stream, self._lost, labels), annotations
        )

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if self._live:
            with self._cleanup:  # a full disk may have left part of a sample
                instant = self._stream.antennas * self._type.size
                if spare := (size := os.fstat(self._file.fileno()).st_size) % instant:
                    self._file.truncate(size - spare)
        elif error is None:
            with self._cleanup:
                self._overall["core:sha512"] = self._digest.hexdigest()
                self._write_metadata()
        else:
            self._cleanup.__exit__(kind, error, traceback)


def check_scale(scale: float) -> float:
    if not (math.isfinite(scale) and scale > 0):
        raise InputError(f"scale must be a number above 0, not {scale!r}")
    return scale
