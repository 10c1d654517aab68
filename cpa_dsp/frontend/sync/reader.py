"""Reading the slots of one frame whose beacon has been found."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...air.link import Link
from ..buffer import SampleBuffer
from ..filters.decimating import Timing
from ..filters.pulse import matched_filter
from .beacon import Beacon
from .skew import SkewEstimate
from .slots import SlotBatch
from .timing import SymbolClock

_STEP_SYMBOLS = 1024
_SETTLING_STEPS = 4  # of each frame, in which antennas that missed the beacon are matched to the rest
_CARRIER_WANDER = 2e-5  # cycles a symbol, from one beacon to the next


class Step(NamedTuple):
    """A few consecutive slots, and all that it takes to filter them."""

    first: int
    times: np.ndarray
    damaged: np.ndarray
    heard: int
    """How many have samples of this frame. The rest are zeros."""
    window: np.ndarray
    start: int
    timing: Timing


class FrameReader:
    """Goes through frames a few slots at a time, following the symbol clock."""

    def __init__(self, link: Link, buffer: SampleBuffer, skews: SkewEstimate) -> None:
        self.clock = SymbolClock(link, skews)
        self._link, self._buffer, self._skews = link, buffer, skews
        self._pulse = matched_filter(link)
        self._step_slots = max(min(_STEP_SYMBOLS // link.slot_length, link.slots // 4), 1)
        self._next = self._stop = 0
        self._offset, self._offset_variance = 0.0, math.inf

    @property
    def offset(self) -> float:
        """The carrier offset in cycles a symbol; 0 where the beacons cannot tell it from that."""
        return self._offset if self._offset**2 > 4 * self._offset_variance else 0.0

    @property
    def is_reading(self) -> bool:
        return self._next < self._stop

    def tune(self, beacon: Beacon) -> None:
        """Average a beacon's carrier offset with the earlier ones, unless it has clearly moved."""
        before, change = self._offset_variance + _CARRIER_WANDER**2, beacon.offset - self._offset
        has_moved = change**2 > 9 * (before + beacon.offset_variance)
        weight = 1.0 if has_moved else 1 / (1 + beacon.offset_variance / before)
        self._offset += weight * change
        self._offset_variance = weight * beacon.offset_variance

    def begin(self, frame: int, beacon_time: float) -> None:
        self._next, self._stop = frame * self._link.slots, (frame + 1) * self._link.slots
        self.clock.restart(beacon_time + self.clock.samples_in(self._link.beacon_length))

    def needs(self) -> tuple[int, int]:
        """Return the range of samples that the next step reads."""
        symbols = min(self._step_slots, self._stop - self._next) * self._link.slot_length
        margin = self._pulse.reach + (self._link.waveform == "rrc")
        earliest = self.clock.time + self._skews.skews.min()
        latest = self.clock.time + self.clock.samples_in(symbols - 1) + self._skews.skews.max()
        return math.floor(earliest) - margin, math.ceil(latest) + margin + 1

    def step(self, cut: float = math.inf) -> Step:
        """Go past the next few slots. The frame's samples end at `cut`."""
        link, clock, (start, stop) = self._link, self.clock, self.needs()
        count = min(self._step_slots, self._stop - self._next)
        window = self._buffer.read(start, stop)
        holes = self._buffer.holes(start, stop)
        if stop <= cut:
            clock.observe(window, start, count * link.slot_length)
            self._settle_skews(window, start)
        times = clock.time + clock.samples_in(link.slot_length) * np.arange(count)
        ends = times + clock.samples_in(link.slot_length - 1)
        damaged = ends > cut
        for low, high in holes:
            damaged |= (times < high - 0.5) & (ends > low + link.samples_per_symbol / 2 - 1)
        step = Step(
            self._next, times, damaged, int(np.count_nonzero(times < cut)), window, start, self._timing
        )
        self._next += count
        clock.advance(count * link.slot_length)
        return step

    @property
    def _timing(self) -> Timing:
        frequency = self.offset / self._link.samples_per_symbol
        return Timing(self.clock.time, self._skews.skews, self.clock.error, frequency)

    def _settle_skews(self, window: np.ndarray, start: int) -> None:
        link = self._link
        if self._next % link.slots < _SETTLING_STEPS * self._step_slots and len(self._skews.doubtful):
            symbols = np.empty((min(link.slot_length, _STEP_SYMBOLS), window.shape[1]), np.complex64)
            self._skews.add_symbols(
                self._pulse.apply(window, start, self._timing, link.samples_per_symbol, symbols)
            )

    def batch(self, steps: Sequence[Step]) -> SlotBatch:
        """Join consecutive steps."""
        times = np.concatenate([step.times for step in steps])
        damaged = np.concatenate([step.damaged for step in steps])
        return SlotBatch(steps[0].first, times, damaged, partial(self._filter, tuple(steps), len(times)))

    def _filter(self, steps: Sequence[Step], count: int) -> np.ndarray:
        antennas = steps[0].window.shape[1]
        slots = np.empty((count, self._link.slot_length, antennas), np.complex64)
        for step in steps:
            out = slots[step.first - steps[0].first :][: len(step.times)]
            heard = out[: step.heard].reshape(-1, antennas)
            self._pulse.apply(step.window, step.start, step.timing, self._link.samples_per_symbol, heard)
            out[step.heard :] = 0
        return slots
