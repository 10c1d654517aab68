"""Frames with a beacon: they may begin anywhere."""

import math
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from ...air.link import Link
from ...messages import Notice, as_complex
from ..buffer import SampleBuffer
from .batcher import Batcher
from .lock import Beacon
from .numbering import RECOVERED_FRAMES, FrameCounter
from .pulses.lock import PulseLock
from .reader import FrameReader, Step
from .reporter import Reporter
from .sampled.lock import SampledLock
from .scanner import Scanner
from .slots import SlotBatch

_PATIENCE = 1 << 22  # samples, or 16 frames if that is more, before a live user hears of no beacon
_KEPT_FRAMES = RECOVERED_FRAMES + 1  # behind the search, in case their beacons were lost
_BULK = 4096  # samples in a chunk, from which a stream is taken to be read for throughput, not for latency


class BeaconFramer:
    """Finds the frames of a stream, and gives the slots of those numbered `wanted`.

    Two things go on side by side: the search for the next beacon, and the reading of the current frame.
    Their steps run in the order in which their last samples lie, and read no further. So the result
    does not depend on how the samples arrive, and a frame never waits for samples far beyond its end.

    While beacons come evenly, the next is looked for only where it is due. If it is not there, the search
    goes back to the last one.
    """

    def __init__(self, link: Link, antennas: int, wanted: range, source_step: float) -> None:
        self._link, self._wanted = link, wanted
        self._buffer = SampleBuffer()
        self._lock = (PulseLock if link.modem.pulse else SampledLock)(link, antennas)
        self._scanner = Scanner(link, self._buffer, self._lock)
        self._reader = FrameReader(link, self._buffer, self._lock)
        self._reporter = Reporter(link, source_step)
        self._batcher = Batcher(link, antennas, self._reader.batch)
        self._margin = self._scanner.before + self._lock.margin
        self._beacon_samples = link.modem.beacon_samples
        self._length = link.frame_samples
        self._expected: float | None = None
        self._first: int | None = None
        self._searched = 0
        self._patience = max(_PATIENCE, 16 * link.frame_samples)
        self._end = math.inf
        self._bulk = max(link.frame_samples // 4, _BULK)

    def push(self, start: int, data: np.ndarray) -> Iterator[SlotBatch | Notice]:
        """Take samples (n, M) from index `start` on."""
        self._buffer.append(start, data)
        if self._first is None:
            if not len(data):
                return
            self._first, self._scanner.position = start, start - self._margin
            self._counter = FrameCounter(self._link, start, self._reporter)
        yield from self._batched(self._advance(self._buffer.end), may_wait=len(data) >= self._bulk)
        length, position = self._length, self._scanner.position
        keep = min(position, max(position - _KEPT_FRAMES * length, self._counter.time + length))
        if self._reader.is_reading:
            keep = min(keep, self._reader.needs[0])
        self._buffer.discard_before(int(keep) - 2 * self._margin)

    def finish(self) -> Iterator[SlotBatch | Notice]:
        if self._first is None:
            return
        self._end = self._buffer.end
        yield from self._batched(self._advance(math.inf))
        for frame, time in self._counter.last_missed():
            yield from self._batched(self._recover(frame, time, math.inf))
        if self._counter.number < 0:
            yield self._reporter.no_beacon(self._buffer.end - self._first)
        yield from self._reporter.beyond_the_end(self._wanted, self._counter.number + 1)

    @property
    def is_done(self) -> bool:
        """The last frame wanted has been given, or a gap has taken it."""
        return (
            self._first is not None
            and self._counter.number + (not self._reader.is_reading) >= self._wanted.stop
        )

    def _advance(self, end: float) -> Iterator[Step | Notice]:
        while not self.is_done:
            search_due = self._scanner.needs_until + self._lock.margin
            if self._expected is not None:
                search_due = round(self._expected) + self._beacon_samples + self._lock.margin
            can_search = self._scanner.position < self._buffer.end
            if self._reader.is_reading and ((due := self._reader.needs[1]) <= search_due or not can_search):
                if due > end:
                    return
                yield self._reader.step()
            elif can_search and search_due <= end:
                yield from (
                    self._search_block(search_due) if self._expected is None else self._track(self._expected)
                )
            else:
                return

    def _around(self, time: int) -> np.ndarray:
        return self._buffer.read(time - self._lock.margin, time + self._beacon_samples + self._lock.margin)

    def _track(self, time: float) -> Iterator[Step | Notice]:
        self._expected, expected = None, round(time)
        if beacon := self._lock.track(self._around(expected), time):
            for start, stop in self._buffer.holes(self._scanner.position, expected + self._beacon_samples):
                self._counter.add_gap(start, stop)
            self._scanner.position = expected
            yield from self._begin_frame(beacon)

    def _search_block(self, due: int) -> Iterator[Step | Notice]:
        position, margin = self._scanner.position, self._lock.margin
        present, _ = self._buffer.run_from(position)
        if present >= due + self._margin:
            self._counter.add_gap(position, present)
            self._scanner.position = present - self._margin
            return
        for start, stop in self._buffer.holes(max(position, self._first or 0), min(due, self._buffer.end)):
            self._counter.add_gap(start, stop)
        for candidate in self._scanner.scan():
            is_new = (
                self._counter.number < 0 or candidate - self._counter.time > self._beacon_samples / 2 + margin
            )
            if is_new and (beacon := self._lock.examine(self._around(candidate), candidate, False)):
                yield from self._begin_frame(beacon)
        before, self._searched = self._searched, self._searched + self._scanner.position - position
        if self._counter.number < 0 and before < self._patience <= self._searched:
            yield self._reporter.no_beacon(self._searched, so_far=True)

    def _begin_frame(self, beacon: Beacon) -> Iterator[Step | Notice]:
        while self._reader.is_reading:
            yield self._reader.step(cut=beacon.time)
        self._lock.tune(beacon)
        if self._counter.number < 0:
            yield self._reporter.first_beacon(beacon, self._beacon_and_noise(beacon)[0])
        for item in self._counter.count(beacon.time, partial(self._holds_signal, beacon)):
            if isinstance(item, Notice):
                yield item
            else:
                yield from self._recover(*item, beacon.time)
        self._reader.begin(self._counter.number, beacon.time)
        self._scanner.enter_frame(beacon)
        self._expected = self._counter.next_time

    def _kept_slots(self, time: float) -> range:
        """Return where the rows of a frame at `time` begin, if it is recent enough to be in the buffer."""
        link, start = self._link, round(time) + self._link.modem.slot_start(0)
        if start < self._scanner.position - _KEPT_FRAMES * link.frame_samples:
            return range(0)
        return range(start, round(time) + link.frame_samples, link.modem.row_period)

    def _power(self, start: int, length: int) -> float:
        """Return the mean power in the middle half of some samples, as neighbours spill over the ends."""
        samples = as_complex(
            self._buffer.read(start + length // 4, start + length // 4 + max(length // 2, 1))
        )
        return float(np.nan_to_num(samples.astype(complex), posinf=0, neginf=0).var(axis=0).mean())

    def _beacon_and_noise(self, beacon: Beacon) -> tuple[float, float]:
        """Return their powers, in a sample of an antenna."""
        both, snr = (
            self._power(round(beacon.time), self._beacon_samples),
            beacon.snr * self._link.modem.occupancy,
        )
        return both * snr / (1 + snr), both / (1 + snr)

    def _holds_signal(self, beacon: Beacon, time: float) -> bool:
        """Say whether a row of a frame at `time` has twice the power of the noise in `beacon`."""
        noise, length = self._beacon_and_noise(beacon)[1], self._link.modem.slot_samples
        return any(self._power(start, length) > 2 * noise for start in self._kept_slots(time))

    def _recover(self, frame: int, time: float, cut: float) -> Iterator[Step]:
        """Read a frame whose beacon was lost, if it has a whole slot."""
        slots = self._kept_slots(time)
        if any(not self._buffer.holes(start, start + slots.step) for start in slots):
            self._reader.begin(frame, time)
            while self._reader.is_reading:
                yield self._reader.step(cut)

    def _batched(
        self, items: Iterable[Step | Notice], may_wait: bool = False
    ) -> Iterator[SlotBatch | Notice]:
        for item in items:
            if isinstance(item, Notice):
                yield from self._send(self._batcher.flush())
                yield item
            elif item.first // self._link.slots in self._wanted:
                yield from self._send(self._batcher.add(item))
        yield from self._send(self._batcher.flush(may_wait and self._reader.is_reading))

    def _send(self, batches: Iterable[SlotBatch]) -> Iterator[SlotBatch | Notice]:
        for batch in batches:
            yield batch
            yield from self._reporter.damage(batch, self._end)
