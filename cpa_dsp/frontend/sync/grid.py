"""Frames with no beacon: they lie back to back from sample 0."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...air.link import Link
from ...messages import Notice
from ..buffer import SampleBuffer
from ..filters.decimating import Timing
from ..filters.pulse import matched_filter
from .reporter import Reporter
from .slots import SlotBatch, batch_slots


class GridFramer:
    """Cuts a stream into the slots of the frames numbered `wanted`, each as soon as its samples are in.

    With the `symbol` waveform, slots that lie within one chunk are a view of it.
    """

    def __init__(self, link: Link, antennas: int, wanted: range, source_step: float) -> None:
        self._link, self._antennas, self._wanted = link, antennas, wanted
        self._pulse = matched_filter(link)
        self._buffer = SampleBuffer()
        self._reporter = Reporter(link, source_step)
        self._length = link.slot_length * link.samples_per_symbol
        self._next = wanted.start * link.slots

    @property
    def is_done(self) -> bool:
        """The last frame wanted has been given, or a gap has taken it."""
        return self._next >= self._wanted.stop * self._link.slots

    def push(self, start: int, data: np.ndarray) -> Iterator[SlotBatch | Notice]:
        """Take samples (n, M) from index `start` on."""
        self._buffer.append(start, data)
        yield from self._cut((self._buffer.end - self._pulse.reach) // self._length)
        self._buffer.discard_before(self._next * self._length - self._pulse.reach)

    def finish(self) -> Iterator[SlotBatch | Notice]:
        """Complete the last frame. Less than one slot of samples makes no frame."""
        link, end = self._link, self._buffer.end
        whole_slots = (end + link.samples_per_symbol - 1) // self._length
        frames = -(-whole_slots // link.slots)
        yield from self._cut(frames * link.slots, end)
        yield from self._reporter.beyond_the_end(self._wanted, frames)
        left = end - frames * link.frame_samples
        is_pulse_tail = link.waveform == "rrc" and frames > 0
        if left > 0 and frames in self._wanted and not is_pulse_tail:
            yield self._reporter.fragment(frames, end)

    def _cut(self, limit: int, end: float = math.inf) -> Iterator[SlotBatch | Notice]:
        slots = self._link.slots
        limit = min(limit, self._wanted.stop * slots)
        while self._next < limit:
            first = self._next
            present, chunk_end = self._buffer.run_from(first * self._length)
            if first % slots == 0 and present >= (first + slots) * self._length:
                self._next = present // self._link.frame_samples * slots
                continue
            if present == first * self._length < chunk_end:
                stop = (chunk_end - self._pulse.reach) // self._length
                damaged = stop <= first and self._lacks_samples(first)
            else:
                empty_until = present // self._length if present < chunk_end else limit
                stop, damaged = min(empty_until, (first // slots + 1) * slots), True
            if damaged or self._pulse.reach:
                stop = min(stop, first + batch_slots(self._link, self._antennas))
            self._next = min(max(stop, first + 1), limit)
            batch = self._batch(first, self._next - first, damaged)
            yield batch
            yield from self._reporter.damage(batch, end)

    def _lacks_samples(self, slot: int) -> bool:
        last_peak = (slot + 1) * self._length - self._link.samples_per_symbol
        return bool(self._buffer.holes(slot * self._length, last_peak + 1))

    def _batch(self, first: int, count: int, damaged: bool) -> SlotBatch:
        times = np.arange(first, first + count) * self._length
        start = first * self._length - self._pulse.reach
        window = self._buffer.read(start, (first + count) * self._length + self._pulse.reach)
        return SlotBatch(first, times, np.full(count, damaged), partial(self._slots, window, start, times))

    def _slots(self, window: np.ndarray, start: int, times: np.ndarray) -> np.ndarray:
        shape = len(times), self._link.slot_length
        if self._link.waveform == "symbol":
            return window.reshape(*shape, *window.shape[1:])
        slots = np.empty((*shape, self._antennas), np.complex64)
        timing = Timing(float(times[0]), np.zeros(self._antennas))
        self._pulse.apply(
            window, start, timing, self._link.samples_per_symbol, slots.reshape(-1, self._antennas)
        )
        return slots
