"""An array in memory as a stream."""

import numpy as np

from cpa_dsp.air.link import Link
from cpa_dsp.errors import InputError
from cpa_dsp.messages import Samples, Stream
from cpa_dsp.recordings.recording import CHUNK_BYTES
from cpa_dsp.runtime.block import Block, Output


class ArraySource(Block):
    """Gives a complex array of (samples, antennas)."""

    gives = Samples
    shares_threads = True

    samples: np.ndarray
    link: Link | None = None
    sample_rate: float | None = None
    chunk_samples: int | None = None
    """The most in a message; by default about 2.5 MiB."""

    def check(self) -> None:
        samples = self.samples
        if samples.ndim != 2 or samples.dtype.kind != "c":
            raise InputError(
                f"samples must be complex, (samples, antennas), not {samples.dtype} {samples.shape}"
            )
        if samples.shape[1] > len(samples) > 0 and self.link and len(samples) < self.link.frame_samples:
            raise InputError(
                f"samples must be (samples, antennas), and {samples.shape} is not; transpose them"
            )
        if self.link:
            self.link.check_antennas(samples.shape[1])
        if self.chunk_samples is not None and self.chunk_samples < 1:
            raise InputError(f"chunk_samples must be at least 1, not {self.chunk_samples}")

    def total_items(self) -> int:
        return len(self.samples)

    def generate(self) -> Output:
        antennas, scale = self.samples.shape[1], self._scale()
        stream = Stream(antennas=antennas, link=self.link, sample_rate=self.sample_rate)
        size = self.chunk_samples or CHUNK_BYTES // (8 * antennas)
        for start in range(0, len(self.samples), size):
            data = self.samples[start : start + size]
            data = np.ascontiguousarray(data if scale == 1 else data * scale, np.complex64)
            yield Samples(stream=stream, start=start, data=data)

    def _scale(self) -> float:
        """Return a power of two that brings double precision samples inside the range of single."""
        if self.samples.dtype == np.complex64:
            return 1.0
        sizes = np.abs(self.samples[:: len(self.samples) // 4096 + 1])
        peak = float(sizes.max(initial=0, where=np.isfinite(sizes)))
        return 1.0 if peak == 0 or 1e-15 < peak < 1e15 else float(2.0 ** -np.round(np.log2(peak)))
