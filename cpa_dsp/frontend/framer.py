"""Frames with a beacon: they may begin anywhere."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ..air.link import Link
from ..messages import Notice
from .beacon import MOST_OFFSET, Beacon, BeaconEstimator
from .buffer import SampleBuffer
from .numbering import FrameCounter
from .reader import FrameReader, Step
from .search import CandidateSearch
from .skew import SkewEstimate
from .slots import DamageLog, SlotBatch, batch_slots

_PATIENCE = 1 << 22  # samples, or 16 frames if that is more, before a live user hears of no beacon
_KEPT_FRAMES = 3  # behind the search, while a gap may have hidden the beacon of one of them


class BeaconFramer:
    """Finds the frames of a stream, and gives the slots of those numbered `wanted`.

    Two things go on side by side: the search, which never stops, and the reading of the current frame.
    Their steps run in the order in which their last samples lie, and read no further. So the result
    does not depend on how the samples arrive, and a frame never waits for samples far beyond its end.
    """

    def __init__(self, link: Link, antennas: int, wanted: range) -> None:
        self._link, self._wanted, self._most_slots = link, wanted, batch_slots(link, antennas)
        self._buffer = SampleBuffer()
        self._skews = SkewEstimate(link, antennas)
        self._search = CandidateSearch(link, antennas)
        self._estimator = BeaconEstimator(link, self._skews)
        self._reader = FrameReader(link, self._buffer, self._skews)
        self._log = DamageLog(link)
        self._margin = self._search.before + self._estimator.margin
        self._beacon_samples = link.beacon_length * link.samples_per_symbol
        self._first: int | None = None
        self._last_beacon = -math.inf
        self._searched = 0

    def push(self, start: int, data: np.ndarray) -> Iterator[SlotBatch | Notice]:
        """Take samples (n, M) from index `start` on."""
        self._buffer.append(start, data)
        if self._first is None:
            if not len(data):
                return
            self._first, self._position = start, start - self._margin
            self._counter = FrameCounter(self._link, start)
        yield from self._batched(self._advance(self._buffer.end))
        keep = self._position - _KEPT_FRAMES * self._link.frame_samples * self._counter.may_have_missed
        if self._reader.is_reading:
            keep = min(keep, self._reader.needs()[0])
        self._buffer.discard_before(keep - 2 * self._margin)

    def finish(self) -> Iterator[SlotBatch | Notice]:
        if self._first is None:
            return
        yield from self._batched(self._advance(math.inf))
        for frame, time in self._counter.last_missed(self._buffer.end):
            yield from self._batched(self._recover(frame, time, math.inf))
        if self._counter.number < 0:
            yield self._no_beacon("in")
        elif self._counter.number < self._wanted.start:
            text = f"there is no frame {self._wanted.start}: the last one found is {self._counter.number}"
            yield Notice("beacon", text)

    def _advance(self, end: float) -> Iterator[Step | Notice]:
        while self._reader.is_reading or self._counter.number + 1 < self._wanted.stop:
            search_due = self._position + self._search.block + self._search.after + self._estimator.margin
            can_search = self._position < self._buffer.end
            if self._reader.is_reading and ((due := self._reader.needs()[1]) <= search_due or not can_search):
                if due > end:
                    return
                yield self._reader.step()
            elif can_search and search_due <= end:
                yield from self._search_block(search_due)
            else:
                return

    def _search_block(self, due: int) -> Iterator[Step | Notice]:
        search, position = self._search, self._position
        present, _ = self._buffer.run_from(position)
        if present >= due and not self._reader.is_reading:
            self._counter.add_gap(position, present)
            self._position += max((present - due) // search.block, 1) * search.block
            return
        for start, stop in self._buffer.holes(max(position, self._first or 0), min(due, self._buffer.end)):
            self._counter.add_gap(start, stop)
        window = self._buffer.read(position - search.before, position + search.block + search.after)
        for candidate in search.candidates(window, position - search.before):
            if candidate - self._last_beacon > self._beacon_samples / 2 + self._estimator.margin:
                margin = self._estimator.margin
                window = self._buffer.read(candidate - margin, candidate + self._beacon_samples + margin)
                if beacon := self._estimator.examine(window, candidate):
                    yield from self._begin_frame(beacon)
        self._position += search.block
        self._searched += search.block
        patience = max(_PATIENCE, 16 * self._link.frame_samples)
        if self._counter.number < 0 and 0 <= self._searched - patience < search.block:
            yield self._no_beacon("so far, in")

    def _begin_frame(self, beacon: Beacon) -> Iterator[Step | Notice]:
        while self._reader.is_reading:
            yield self._reader.step(cut=beacon.time)
        self._reader.tune(beacon)
        if self._counter.number < 0:
            yield self._locked(beacon)
        for item in self._counter.count(beacon.time):
            if isinstance(item, Notice):
                yield item
            else:
                yield from self._recover(*item, beacon.time)
        self._last_beacon = beacon.time
        self._reader.begin(self._counter.number, beacon.time)

    def _recover(self, frame: int, time: float, cut: float) -> Iterator[Step]:
        """Read a frame whose beacon a gap hid, if it is recent and has a slot's worth of samples."""
        link = self._link
        start, stop = round(time) + self._beacon_samples, round(time) + link.frame_samples
        if start < self._position - _KEPT_FRAMES * link.frame_samples:
            return
        missing = sum(high - low for low, high in self._buffer.holes(start, stop))
        if stop - start - missing >= link.slot_length * link.samples_per_symbol:
            self._reader.begin(frame, time)
            while self._reader.is_reading:
                yield self._reader.step(cut)

    def _batched(self, items: Iterable[Step | Notice]) -> Iterator[SlotBatch | Notice]:
        steps: list[Step] = []
        for item in items:
            follows = (
                isinstance(item, Step) and steps and item.first == steps[-1].first + len(steps[-1].times)
            )
            if not follows or sum(len(step.times) for step in steps) >= self._most_slots:
                yield from self._send(steps)
                steps = []
            if isinstance(item, Notice):
                yield item
            elif item.first // self._link.slots in self._wanted:
                steps.append(item)
        yield from self._send(steps)

    def _send(self, steps: list[Step]) -> Iterator[SlotBatch | Notice]:
        if steps:
            batch = self._reader.batch(steps)
            yield batch
            yield from self._log.notices(batch)

    def _locked(self, beacon: Beacon) -> Notice:
        snr_db = 10 * math.log10(beacon.snr)
        text = (
            f"first beacon at sample {max(round(beacon.time), 0)}: SNR about {snr_db:.0f} dB, "
            f"carrier offset {beacon.offset:+.5f} cycles a symbol"
        )
        details = {"sample": beacon.time, "snr_db": snr_db, "offset": beacon.offset}
        return Notice("sync", text, warning=False, details=details)

    def _no_beacon(self, when: str) -> Notice:
        link = self._link
        samples = min(self._searched, self._buffer.end - (self._first or 0))
        text = (
            f"no beacon found {when} {samples} samples. Check that the beacon radio was sending; that "
            f"beacon_length ({link.beacon_length}), waveform ({link.waveform}) and samples_per_symbol "
            f"({link.samples_per_symbol}) are the transmitter's, at this sample rate; that the carrier is within "
            f"{MOST_OFFSET:.0%} of the symbol rate of the capture's centre; and that I and Q are not swapped"
        )
        return Notice("no_beacon", text)
