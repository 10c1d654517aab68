"""Watching a stream for interferers, and cleaning it block by block while there are any."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...messages import Notice, Stream, as_complex
from ..buffer import SampleBuffer
from .notch import Tone
from .nulls import Nulls, null_basis, project_out
from .scales import LinkScales
from .survey import Survey, refit_tones, survey, without_tones
from .tracks import Tracks
from .trigger import Trigger

# A survey costs as much as decoding several lightly loaded blocks, so a clean stream gets few.
_ROUTINE = 512  # blocks between surveys that the trigger has not called for
_CREDIT, _CREDIT_BLOCKS = 3, 512  # surveys that it may call for in vain, and the blocks that earn another
_TRIGGER_VALUES, _MOST_TRIGGER_BLOCKS = 1 << 21, 8  # samples × antennas between its looks, in a long stream
_MOST_RESURVEY_BLOCKS = 32  # between surveys while cleaning; at first, every block has one
_PATIENCE = 8  # surveys with no interferer, after which the stream passes untouched again
_LEAST_HOLD = 8192  # samples at the opening, in doubt, where a frame is shorter
_FEWEST_LAGS = 8  # in a block that is worth a look


class Cleaned(NamedTuple):
    """Consecutive samples (n, M)."""

    start: int
    raw: np.ndarray
    data: np.ndarray
    """`raw` less its tones, or `raw` itself."""
    directions: np.ndarray | None = None
    """(k, M): those that are still to be nulled."""


class _State(Enum):
    OPENING = auto()
    """The first samples are held back until they have been surveyed."""
    PASSING = auto()
    """Samples leave as they come, and only the past is looked at."""
    CLEANING = auto()
    """Each block is held back, and cleaned by what it shows itself."""


class Suppressor:
    """Every decision falls at a fixed sample and looks no further, so the size of chunks does not matter.

    The first falls after `opening` samples.
    """

    def __init__(self, stream: Stream, scales: LinkScales, opening: int) -> None:
        self._scales, self._antennas, self._block = scales, stream.antennas, scales.block(stream.antennas)
        self._buffer = SampleBuffer()
        self._nulls, self._tracks = Nulls(stream.antennas, self._block), Tracks(stream, self._block)
        self._run_start = self._sent = self._decided = 0
        self._enter(_State.OPENING)
        self._step = min(opening, self._block)

    def push(self, start: int, data: np.ndarray) -> Iterator[Cleaned | Notice]:
        """Take samples (n, M) from index `start` on."""
        if start > self._buffer.end and len(data):
            yield from self._end_run()
            self._run_start = self._sent = self._decided = start
        self._buffer.append(start, data)
        while self._decided + self._step <= self._buffer.end:
            yield from self._decide(self._decided + self._step)
        if self._state is _State.PASSING:
            yield from self._pass(self._buffer.end)
        self._buffer.discard_before(min(self._sent, self._decided - self._block))

    def finish(self) -> Iterator[Cleaned | Notice]:
        yield from self._end_run()
        yield from self._tracks.totals()

    def _enter(self, state: _State) -> None:
        self._state, self._step, self._trigger = state, self._block, Trigger(self._antennas, self._scales.lag)
        self._blocks = self._empty_surveys = 0
        self._routine, self._credit = _ROUTINE, float(_CREDIT)
        self._tones: list[Tone] = []

    def _end_run(self) -> Iterator[Cleaned | Notice]:
        """Let go of all that is held, at a gap or at the end."""
        end = self._buffer.end
        if self._decided < end and self._state is _State.PASSING:
            yield from self._look_back(end)
        if self._sent < end and self._state is _State.OPENING:
            self._open(end, is_last=True)
        if self._sent < end and self._state is _State.CLEANING:
            yield from self._clean(end)
        yield from self._pass(end)

    def _decide(self, stop: int) -> Iterator[Cleaned | Notice]:
        self._decided = stop
        if self._state is _State.OPENING:
            self._open(stop, is_last=False)
        else:
            yield from self._look_back(stop) if self._state is _State.PASSING else self._clean(stop)

    def _open(self, stop: int, is_last: bool) -> None:
        """Hold on, up to a block, if something is in doubt: it takes several slots to tell what it is."""
        start = self._block_start(stop)
        found = None if start is None else self._survey(start, stop)
        more = min(self._block, max(self._scales.frame, _LEAST_HOLD)) - (stop - self._run_start)
        if found and found.detections:
            self._enter(_State.CLEANING)
            self._decided = self._run_start
        elif found and found.is_in_doubt and more > 0 and not is_last:
            self._step = more
        else:
            self._enter(_State.PASSING)
            if start is not None and found and not found.is_in_doubt:
                self._trigger.calibrate(self._gather(start + self._trigger.places(stop - start)))

    def _look_back(self, stop: int) -> Iterator[Cleaned | Notice]:
        if (start := self._block_start(stop)) is None:
            return
        blocks = self._step // self._block
        self._blocks += blocks
        self._credit = min(self._credit + blocks / _CREDIT_BLOCKS, _CREDIT)
        spacing = min(
            self._blocks // 16, _TRIGGER_VALUES // (self._block * self._antennas), _MOST_TRIGGER_BLOCKS
        )
        self._step = max(spacing, 1) * self._block
        fires = self._trigger.fires(self._gather(start + self._trigger.places(stop - start)))
        is_wanted = fires and (self._credit >= 1 or self._trigger.is_urgent)
        if not (is_wanted or self._blocks >= self._routine):
            return
        found = self._survey(start, stop)
        self._credit = max(self._credit - fires, 0)
        if self._blocks >= self._routine:
            self._routine = self._blocks + _ROUTINE
        if not found.detections:
            self._trigger.dismiss()
            return
        yield from self._pass(stop)
        self._enter(_State.CLEANING)
        # A tone that began within this block could not be fitted, but it will be in the next.
        self._nulls.update([one for one in found.detections if not one.frequencies], found.background)
        yield from self._tracks.add(found, start, stop)

    def _clean(self, stop: int) -> Iterator[Cleaned | Notice]:
        start, self._sent = self._sent, stop
        raw = data = self._buffer.read(start, stop)
        if (first := self._block_start(stop)) is not None:
            spacing = min(1 << (self._blocks // 8).bit_length(), _MOST_RESURVEY_BLOCKS)
            is_due = self._blocks % spacing == 0 or stop - start < self._block
            self._blocks += 1
            if self._tones and not is_due:
                block = as_complex(raw)
                tones = refit_tones(block, self._scales, self._tones, self._nulls.directions)
                data, is_due = without_tones(block, tones), len(tones) < len(self._tones)
            if is_due or self._trigger.fires(self._trigger_rows(data)):
                found = self._survey(first, stop)
                yield from self._note(found, start, stop)
                data = without_tones(as_complex(raw), found.tones) if found.tones else raw
                if not is_due:
                    self._trigger.fires(self._trigger_rows(data))
                    self._trigger.dismiss()
        yield Cleaned(start, raw, data, self._nulls.directions)
        if self._empty_surveys >= _PATIENCE and self._nulls.directions is None:
            self._enter(_State.PASSING)

    def _note(self, found: Survey, start: int, stop: int) -> Iterator[Notice]:
        self._tones = found.tones
        self._empty_surveys = 0 if found.detections else self._empty_surveys + 1
        self._nulls.update(found.detections, found.background)
        return self._tracks.add(found, start, stop)

    def _trigger_rows(self, data: np.ndarray) -> np.ndarray:
        rows = as_complex(data[self._trigger.places(len(data))])
        if (directions := self._nulls.directions) is not None:
            rows = np.where(np.isfinite(rows), rows, 0)
            project_out(rows, null_basis(directions, np.ones(self._antennas)))
        return rows

    def _pass(self, stop: int) -> Iterator[Cleaned]:
        while (start := self._sent) < stop:
            self._sent = min(self._buffer.run_from(start)[1], stop)
            data = self._buffer.read(start, self._sent)
            yield Cleaned(start, data, data)

    def _block_start(self, stop: int) -> int | None:
        """Return where the block that ends at `stop` begins, or the last gap ends, unless too near."""
        start = max(stop - self._block, self._run_start)
        return start if stop - start >= _FEWEST_LAGS * self._scales.lag else None

    def _survey(self, start: int, stop: int) -> Survey:
        return survey(as_complex(self._buffer.read(start, stop)), self._scales)

    def _gather(self, places: np.ndarray) -> np.ndarray:
        """Return the samples at `places` as complex64, without copying those between them."""
        start, stop = int(places[0]), int(places[-1]) + 1
        if self._buffer.run_from(start)[1] >= stop:
            return as_complex(self._buffer.read(start, stop).take(places - start, axis=0))
        rows = np.empty((len(places), self._antennas), np.complex64)
        while start < stop:
            end = self._buffer.run_from(start)[1]
            inside = (places >= start) & (places < end)
            rows[inside], start = as_complex(self._buffer.read(start, end)[places[inside] - start]), end
        return rows
