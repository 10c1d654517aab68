"""A recording as a stream."""

from collections.abc import Iterable
from dataclasses import field, fields
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from cpa_dsp.air.link import Link
from cpa_dsp.errors import InputError
from cpa_dsp.messages import Notice, Samples, Stream
from cpa_dsp.recordings import Recording, open_recording
from cpa_dsp.recordings.filler import without_filler
from cpa_dsp.recordings.options import Options
from cpa_dsp.runtime.block import Block, Output


class SigMFSource(Block):
    """Reads any capture that `open_recording` opens, and never drops a sample.

    A message's `start` is a stream index, so a marked gap or a run of filler is a jump. Interleaved
    `ci16_le` and `cf32_le` go out as they lie in the file, with no conversion.
    """

    gives = Samples
    shares_threads = True

    path: Path
    link: dict[str, Any] = field(default_factory=dict)
    """Link keys, which win over the recording's."""
    chunk_samples: int | None = None
    """The most in a message. By default about 2.5 MiB, in whole frames or slots where it can be."""
    first_sample: int = 0
    stop_sample: int | None = None
    """The stream index to stop before."""
    loop: bool = False
    """Repeat for ever. Stream indices go on rising, by whole frames where the link has no beacon."""
    select: str | None = None
    """This and the settings below are the options of `open_recording`."""
    antenna_axis: int | None = None
    raw_datatype: str | None = None
    channels: int | None = None
    sample_rate: float | None = None
    verify: bool = False
    header_bytes: int | None = None

    def check(self) -> None:
        if self.chunk_samples is not None and self.chunk_samples < 1:
            raise InputError(f"chunk_samples must be at least 1, not {self.chunk_samples}")
        if self.first_sample < 0 or (self.stop_sample is not None and self.stop_sample < self.first_sample):
            raise InputError("first_sample must be at least 0, and stop_sample at least first_sample")
        self._recording.require_samples()
        if link := self._recording.link(self.link):
            link.check_antennas(self._recording.antennas)

    @cached_property
    def _recording(self) -> Recording:
        return open_recording(
            self.path, **{field.name: getattr(self, field.name) for field in fields(Options)}
        )

    def reads(self) -> Iterable[Path]:
        return self._recording.files

    @property
    def _stop(self) -> int:
        return (
            self._recording.span if self.stop_sample is None else min(self.stop_sample, self._recording.span)
        )

    @property
    def _lap_samples(self) -> int:
        count_before = self._recording.storage.count_before
        return max(count_before(self._stop) - count_before(self.first_sample), 0)

    def total_items(self) -> int | None:
        return None if self.loop else self._lap_samples

    def generate(self) -> Output:
        recording, stream = self._recording, self._recording.stream(self.link)
        yield from recording.notices
        if not self._lap_samples:
            text = f"{recording.name} has no samples from {self.first_sample} on; it ends at {recording.span}"
            yield Notice("no_samples", text)
            return
        if not recording.storage.datatype.is_complex and stream.link:
            yield Notice("capture", f"{recording.name} holds real samples, where a receiver needs I and Q")
        unit = stream.link.frame_samples if stream.link and not stream.link.beacon_length else 1
        lap = -(-(self._stop - self.first_sample) // unit) * unit
        for shift in count(0, lap) if self.loop else (0,):
            yield from self._one_lap(stream, shift)

    def _one_lap(self, stream: Stream, shift: int) -> Output:
        recording, expected = self._recording, self.first_sample
        size = self.chunk_samples or _aligned(recording.chunk_samples, stream.link)
        told = np.zeros(recording.antennas, bool)
        for start, stored, filler in self._chunks(size):
            data = recording.as_chunk(stored)
            if filler is not None:
                data[filler] = 0
                if not shift and (new := filler.any(axis=0) & ~told).any():
                    yield self._filler(
                        np.flatnonzero(new).tolist(), start + int(filler[:, new].any(axis=1).argmax())
                    )
                    told |= new
            if start > expected and not shift:
                yield self._gap(expected, start)
            yield Samples(stream=stream, start=start + shift, data=data)
            expected = start + len(data)
        if expected < self._stop and not shift:
            yield self._gap(expected, self._stop)

    def _chunks(self, size: int) -> Iterable[tuple[int, np.ndarray, np.ndarray | None]]:
        storage = self._recording.storage
        if storage.datatype.is_integer:
            return without_filler(storage, size, self.first_sample, self._stop)
        return (
            (*chunk, None) for chunk in storage.chunks(size, self.first_sample, self._stop)
        )  # NaN goes on

    def _gap(self, start: int, stop: int) -> Notice:
        text = f"{self._recording.name} marks a gap: {stop - start} samples are missing from sample {start}"
        return Notice("gap", text, details={"sample": start, "missing": stop - start})

    def _filler(self, antennas: list[int], start: int) -> Notice:
        text = f"{self._recording.name} has filler on the antennas {antennas} from sample {start}"
        return Notice("filler", f"{text}; zeros stand in", details={"antennas": antennas, "sample": start})

    def close(self) -> None:
        vars(self).pop("_recording", None)


def _aligned(size: int, link: Link | None) -> int:
    """Round a chunk to whole frames, or else whole slots, where those lie at fixed places."""
    if link is None or link.beacon_length or not link.modem.whole_samples:
        return size
    unit = link.frame_samples if link.frame_samples <= 2 * size else link.modem.row_period
    return max(round(size / unit), 1) * unit
