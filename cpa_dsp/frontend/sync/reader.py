"""Reading the slots of one frame whose beacon has been found."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...air.link import Link
from ...air.waveforms import Timing
from ...windows import Windows
from ..buffer import SampleBuffer
from .cutting import Cutter
from .lock import Lock
from .slots import SlotBatch

_STEP_SYMBOLS = 1024


class Step(NamedTuple):
    """A few consecutive rows of slots, and all that it takes to cut them out."""

    first: int
    times: np.ndarray
    damaged: np.ndarray
    heard: int
    """How many slots have samples of this frame. The rest are zeros."""
    samples: np.ndarray
    start: int
    timing: Timing


class FrameReader:
    """Goes through frames a few rows at a time, following the lock."""

    def __init__(self, link: Link, buffer: SampleBuffer, lock: Lock) -> None:
        self._link, self._modem, self._buffer, self._lock = link, link.modem, buffer, lock
        self._cutter, bands = Cutter(link), link.modem.bands
        self._step_slots = max(min(_STEP_SYMBOLS // link.slot_length, link.slots // 4) // bands, 1) * bands
        self._row_starts = np.arange(self._step_slots) // bands * float(link.modem.row_period)
        self._last_symbol = link.modem.slot_samples - link.modem.delay_unit
        self._next = self._stop = 0
        self._skews = np.zeros(0)
        self.needs = (0, 0)
        """The range of samples that the next step reads."""

    @property
    def is_reading(self) -> bool:
        return self._next < self._stop

    def begin(self, frame: int, beacon_time: float) -> None:
        self._next, self._stop = frame * self._link.slots, (frame + 1) * self._link.slots
        self._lock.restart(beacon_time + self._modem.slot_start(0) * (1 + self._lock.clock))
        self._plan()

    def _plan(self) -> None:
        lock, modem = self._lock, self._modem
        rows = -(-min(self._step_slots, self._stop - self._next) // modem.bands)
        last = lock.time + ((rows - 1) * modem.row_period + self._last_symbol) * (1 + lock.clock)
        margin = self._cutter.reach + (not modem.whole_samples)
        if lock.skews is not self._skews:
            self._skews, self._extremes = lock.skews, (float(lock.skews.min()), float(lock.skews.max()))
        earliest, latest = lock.time + self._extremes[0], last + self._extremes[1]
        self.needs = math.floor(earliest) - margin, math.ceil(latest) + margin + 1

    def step(self, cut: float = math.inf) -> Step:
        """Go past the next few rows. The frame's samples end at `cut`."""
        modem, lock, (start, stop) = self._modem, self._lock, self.needs
        count, slot = min(self._step_slots, self._stop - self._next), self._next % self._link.slots
        samples = self._buffer.read(start, stop)
        if stop <= cut:
            lock.observe(samples, start, range(slot, slot + count))
        timing = lock.timing
        times = timing.time + self._row_starts[:count] * (1 + timing.clock)
        damaged, heard, holes = np.zeros(count, np.bool_), count, self._buffer.holes(start, stop)
        if holes or cut < math.inf:
            ends = times + (self._last_symbol * (1 + timing.clock) - modem.spare)
            damaged, heard = ends > cut, int(np.count_nonzero(times < cut))
            for low, high in holes:
                damaged |= (times + modem.spare < high - 0.5) & (ends > low + modem.delay_unit / 2 - 1)
        step = Step(self._next, times, damaged, heard, samples, start, timing)
        self._next += count
        lock.advance(-(-count // modem.bands) * modem.row_period)
        self._plan()
        return step

    def batch(self, steps: Sequence[Step]) -> SlotBatch:
        """Join consecutive steps."""
        times = np.concatenate([step.times for step in steps])
        damaged = np.concatenate([step.damaged for step in steps])
        return SlotBatch(steps[0].first, times, damaged, partial(self._cut, tuple(steps), len(times)))

    def _cut(self, steps: Sequence[Step], count: int) -> tuple[np.ndarray, Windows | None]:
        antennas, makers = steps[0].samples.shape[1], []
        slots = self._cutter.empty(count, antennas)
        for step in steps:
            out, slot = slots[step.first - steps[0].first :][: len(step.times)], step.first % self._link.slots
            if step.heard:
                self._cutter.slots(
                    step.samples, step.start, step.timing, range(slot, slot + step.heard), out[: step.heard]
                )
            out[step.heard :] = 0
            makers += self._cutter.window_makers(step.samples, step.start, step.timing, step.heard)
            makers += self._cutter.window_makers(
                step.samples[:0], step.start, step.timing, len(out) - step.heard
            )
        return slots, self._cutter.windows(makers, antennas)
