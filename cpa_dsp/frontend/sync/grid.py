"""Frames with no beacon: they lie back to back from sample 0."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...air.link import Link
from ...air.waveforms import Timing
from ...messages import Notice
from ...windows import Windows
from ..buffer import SampleBuffer
from .cutting import Cutter
from .reporter import Reporter
from .slots import SlotBatch, batch_slots


class GridFramer:
    """Cuts a stream into the slots of the frames numbered `wanted`, each row as soon as it is in."""

    def __init__(self, link: Link, antennas: int, wanted: range, source_step: float) -> None:
        self._link, self._modem, self._antennas, self._wanted = link, link.modem, antennas, wanted
        self._cutter, self._buffer, self._reporter = Cutter(link), SampleBuffer(), Reporter(link, source_step)
        self._length, self._rows = link.modem.row_period, -(-link.slots // link.modem.bands)
        self._after = max(self._cutter.reach - link.modem.gap, 0)
        self._next = wanted.start * self._rows
        self.gives_views = self._modem.pulse == (1, None) and not self._modem.gap
        """The slots are the samples themselves. Those that lie within one chunk are a view of it."""

    @property
    def is_done(self) -> bool:
        """The last frame wanted has been given, or a gap has taken it."""
        return self._next >= self._wanted.stop * self._rows

    def push(self, start: int, data: np.ndarray) -> Iterator[SlotBatch | Notice]:
        """Take samples (n, M) from index `start` on."""
        self._buffer.append(start, data)
        yield from self._cut((self._buffer.end - self._after) // self._length)
        self._buffer.discard_before(self._next * self._length - self._cutter.reach)

    def finish(self) -> Iterator[SlotBatch | Notice]:
        """Complete the last frame. Less than one slot of samples makes no frame."""
        modem, end = self._modem, self._buffer.end
        whole_rows = (end + modem.gap + round(modem.delay_unit) - 1) // self._length
        frames = -(-whole_rows // self._rows)
        yield from self._cut(frames * self._rows, end)
        yield from self._reporter.beyond_the_end(self._wanted, frames)
        left = end - frames * self._link.frame_samples
        is_tail = not modem.whole_samples and frames > 0
        if left > 0 and frames in self._wanted and not is_tail:
            yield self._reporter.fragment(frames, end)

    def _cut(self, limit: int, end: float = math.inf) -> Iterator[SlotBatch | Notice]:
        rows = self._rows
        limit = min(limit, self._wanted.stop * rows)
        while self._next < limit:
            first = self._next
            present, chunk_end = self._buffer.run_from(first * self._length)
            if first % rows == 0 and present >= (first + rows) * self._length:
                self._next = present // self._link.frame_samples * rows
                continue
            if present == first * self._length < chunk_end:
                stop = (chunk_end - self._after) // self._length
                damaged = stop <= first and self._lacks_samples(first)
            else:
                empty_until = present // self._length if present < chunk_end else limit
                stop, damaged = min(empty_until, (first // rows + 1) * rows), True
            if damaged or not self.gives_views:
                stop = min(stop, first + batch_slots(self._link, self._antennas) // self._modem.bands)
            if self._modem.bands > 1:
                stop = min(stop, (first // rows + 1) * rows)  # as a frame's last row may not be full
            self._next = min(max(stop, first + 1), limit)
            batch = self._batch(first, self._next, damaged)
            yield batch
            yield from self._reporter.damage(batch, end)

    def _lacks_samples(self, row: int) -> bool:
        last_symbol = row * self._length + self._modem.slot_samples - round(self._modem.delay_unit)
        return bool(self._buffer.holes(row * self._length, last_symbol + 1))

    def _slot_of(self, row: int) -> int:
        frame, place = divmod(row, self._rows)
        return frame * self._link.slots + place * self._modem.bands

    def _batch(self, row: int, stop: int, damaged: bool) -> SlotBatch:
        first, count = self._slot_of(row), self._slot_of(stop) - self._slot_of(row)
        times = (row + np.arange(count) // self._modem.bands) * self._length
        start = row * self._length - self._cutter.reach
        samples = self._buffer.read(start, stop * self._length + self._after)
        slots = range(first % self._link.slots, first % self._link.slots + count)
        return SlotBatch(first, times, np.full(count, damaged), partial(self._slots, samples, start, slots))

    def _slots(self, samples: np.ndarray, start: int, slots: range) -> tuple[np.ndarray, Windows | None]:
        shape = len(slots), self._link.slot_length
        if self.gives_views:
            return samples.reshape(*shape, *samples.shape[1:]), None
        out = self._cutter.empty(len(slots), self._antennas)
        timing = Timing(float(start + self._cutter.reach), np.zeros(self._antennas))
        self._cutter.slots(samples, start, timing, slots, out)
        makers = self._cutter.window_makers(samples, start, timing, len(slots))
        return out, self._cutter.windows(makers, self._antennas)
