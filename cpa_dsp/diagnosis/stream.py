"""Diagnosis on a stream: hold its first samples back until they are judged, then let all through.

A healthy stream is released as soon as its first slots show the link's pilots and its antennas agree.
Otherwise a whole window is examined. If that tells nothing, the next begins where the power rises.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..messages import Notice, Samples, Slots, Stream
from .alignment import Aligner
from .examination import Examiner, Verdict
from .layouts import Reopen
from .settings import Settings
from .trials import FrontEnds, are_in_place
from .window import FRAMES, MOST_VALUES, Window, cut, end_of, merged, powers, thinned

_LOOKS_A_FRAME = 8
_MOST_WINDOWS = 4
_RISE = 1.5  # in power, over the most in a window's first frame
_PATIENCE = 1 << 24  # samples in which a rise is waited for


class Diagnosis:
    """Takes a stream's messages, and gives them on, corrected if need be, with what it has found."""

    def __init__(
        self, stream: Stream, settings: Settings, front_ends: FrontEnds, reopen: Reopen | None
    ) -> None:
        self._examiner = Examiner(stream, settings, front_ends, reopen)
        self._front_ends, self._frame = front_ends, self._examiner.frame
        self._length = min(FRAMES * self._frame + 4 * settings.max_skew, MOST_VALUES // stream.antennas)
        self._first: int | None = None
        self._held: Window = []
        self._windows = 0
        self._quiet_power: float | None = None  # while a rise is waited for
        self._is_over = False
        self._aligner: Aligner | None = None

    def push(self, message: Samples) -> Iterator[Samples | Notice]:
        if self._is_over:
            yield from self._aligner.push(message) if self._aligner else (message,)
        elif len(message):
            self._held.append(message)
            if self._first is None:
                self._first = message.start
                self._open_window()
            yield from self._advance(at_end=False)

    def finish(self) -> Iterator[Samples | Notice]:
        yield from self._advance(at_end=True)
        if not self._is_over and self._first is not None:
            yield from self._give_up()
        yield from self._aligner.finish() if self._aligner else ()

    def _open_window(self) -> None:
        self._start = self._probed = self._held[0].start
        self._probe = self._front_ends(False, None)
        self._slots: list[Slots] | None = []  # None once they are known not to settle the matter
        self._windows, self._quiet_power = self._windows + 1, None

    def _advance(self, at_end: bool) -> Iterator[Samples | Notice]:
        while self._held and not self._is_over:
            if self._quiet_power is not None:
                yield from self._wait_for_rise(self._quiet_power)
            elif self._is_healthy(at_end):
                yield from self._conclude(Verdict(True))
            elif at_end or end_of(self._held) >= self._start + self._length:
                yield from self._examine(merged(cut(self._held, self._start, self._start + self._length)))
            else:
                return

    def _is_healthy(self, at_end: bool) -> bool:
        """Probe what has come, in steps that do not depend on the size of the messages."""
        step, end = -(-self._frame // _LOOKS_A_FRAME), end_of(self._held)
        while self._slots is not None and self._probed < min(end, self._start + self._length):
            if self._probed + step > end and not at_end:
                break
            parts = merged(cut(self._held, self._probed, self._probed + step))
            self._probed += step
            with np.errstate(all="ignore"):
                found = [slots for part in parts for slots in self._probe(thinned(part))]
            self._slots += found
            if found and are_in_place(self._slots):
                self._slots = None
                return self._examiner.looks_sound(cut(self._held, self._start, self._probed))
        return False

    def _examine(self, window: Window) -> Iterator[Samples | Notice]:
        verdict = self._examiner.examine(window)
        if verdict.is_final:
            yield from self._conclude(verdict)
        elif self._windows == _MOST_WINDOWS:
            yield from self._give_up()
        else:
            first_frame = cut(window, self._start, self._start + self._frame)
            self._quiet_power = float(powers(first_frame)[1].max(initial=0))

    def _wait_for_rise(self, quiet_power: float) -> Iterator[Samples | Notice]:
        starts, levels = powers(merged(cut(self._held, self._start + self._frame, math.inf)))
        rises, end = starts[levels > _RISE * quiet_power], end_of(self._held)
        if len(rises):
            yield from self._release(int(rises[0]) - self._frame // 2)
            self._open_window()
        elif end - self._start > _PATIENCE:
            yield from self._give_up()
        else:
            yield from self._release(end)

    def _release(self, stop: int) -> Window:
        before, self._held = cut(self._held, 0, stop), cut(self._held, stop, math.inf)
        return before

    def _give_up(self) -> Iterator[Samples | Notice]:
        return self._conclude(Verdict(True, notices=self._examiner.try_layouts()))

    def _conclude(self, verdict: Verdict) -> Iterator[Samples | Notice]:
        held, self._held, self._slots, self._is_over = self._held, [], None, True
        del self._probe
        yield from verdict.notices
        if verdict.alignment:
            self._aligner = Aligner(verdict.alignment)
            yield from verdict.alignment.notices(None if self._start == self._first else self._start)
        for message in held:
            yield from self.push(message)
