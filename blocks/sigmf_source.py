"""A recording as a stream."""

from dataclasses import field
from pathlib import Path
from typing import Any

from cpa_dsp.air.link import Link
from cpa_dsp.errors import InputError
from cpa_dsp.messages import Notice, Samples
from cpa_dsp.recordings import Recording, open_recording
from cpa_dsp.runtime.block import Block, Output


class SigMFSource(Block):
    """Reads any capture that `open_recording` opens, and never drops a sample.

    A message's `start` is a stream index, so a marked gap is a jump. Interleaved `ci16_le` and `cf32_le`
    go out as views of the file.
    """

    gives = Samples

    path: Path
    link: dict[str, Any] = field(default_factory=dict)
    """Link keys, which win over the recording's."""
    chunk_samples: int | None = None
    """The most in a message. By default about 4 MiB, in whole frames or slots where the link fixes those."""
    first_sample: int = 0
    stop_sample: int | None = None
    """The stream index to stop before."""
    select: str | None = None
    """This and the settings below are the options of `open_recording`."""
    antenna_axis: int | None = None
    raw_datatype: str | None = None
    channels: int | None = None
    sample_rate: float | None = None
    verify: bool = False

    def check(self) -> None:
        if self.chunk_samples is not None and self.chunk_samples < 1:
            raise InputError(f"chunk_samples must be at least 1, not {self.chunk_samples}")
        if self.first_sample < 0 or (self.stop_sample is not None and self.stop_sample < self.first_sample):
            raise InputError("first_sample must be at least 0, and stop_sample at least first_sample")
        recording = self._open(verify=False)
        recording.require_samples()
        if link := recording.link(self.link):
            link.check_antennas(recording.antennas)

    def _open(self, verify: bool) -> Recording:
        return open_recording(self.path, verify=verify)

    def start(self) -> None:
        self._recording = self._open(self.verify)

    def generate(self) -> Output:
        recording = self._recording
        stream = recording.stream(self.link)
        yield from recording.notices
        size = self.chunk_samples or _aligned(recording.chunk_samples, stream.link)
        expected = self.first_sample
        for start, data in recording.chunks(size, self.first_sample, self.stop_sample):
            if start > expected:
                text = f"{recording.name} marks a gap: {start - expected} samples are missing from sample {expected}"
                yield Notice("gap", text, details={"sample": expected, "missing": start - expected})
            yield Samples(stream=stream, start=start, data=data)
            expected = start + len(data)


def _aligned(size: int, link: Link | None) -> int:
    """Round a chunk to whole frames, or else whole slots, where those lie at fixed places."""
    if link is None or link.beacon_length or link.waveform != "symbol":
        return size
    unit = link.frame_samples if link.frame_samples <= 2 * size else link.slot_length
    return max(size // unit, 1) * unit
