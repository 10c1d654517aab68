"""The samples that have arrived and wait for the graph: gathered into large messages, bounded in bytes."""

import threading
import time
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ...messages import Notice
from ..wire import VALUE
from .framing import Framing
from .timeline import Run

DEFAULT_MIB = 1024
PAGE_BYTES = 8 << 20  # a graph that is behind takes a page at a time, and long messages cost it less
GATHER_SECONDS = 0.004
FULL_SECONDS = 16.0  # a slow stream takes minutes to fill the queue, which nobody would call live
_MOST_NOTICES = 1000
_SECONDS_BETWEEN_DROP_NOTICES = 1.0


@dataclass
class _Span:
    """Consecutive samples in the rows `first` to `end` of a page."""

    start: int
    page: np.ndarray
    first: int
    end: int
    due: float

    @property
    def stop(self) -> int:
        return self.start + self.end - self.first


class Backlog:
    """A queue from the thread that reads the sockets to the thread that feeds the graph.

    Whether a frame is kept is settled at its first sample. Once one does not fit, frames are dropped until
    the queue is half empty. On a beacon link the true edges are unknown here, so each run of drops also cuts
    the frames at its ends: few long runs cost less than many short ones. With `lossless`, `put` waits.
    """

    def __init__(
        self,
        antennas: int,
        framing: Framing | None,
        capacity: int,
        *,
        lossless: bool,
        value: np.dtype = VALUE,
    ) -> None:
        self._antennas, self.framing, self._lossless = antennas, framing, lossless
        self.value = value
        row_bytes = antennas * value.itemsize
        self._page_rows = max(1, min(PAGE_BYTES, capacity // 4) // row_bytes)
        self._frame = framing.length if framing else self._page_rows
        # A graph that is behind catches up fastest on whole frames, which it need not cut and join again.
        self._whole_frames = bool(framing and framing.fixed and self._frame <= 2 * self._page_rows)
        if self._whole_frames:
            self._page_rows = max(self._page_rows // self._frame, 1) * self._frame
        self._capacity = max(capacity // row_bytes, 2 * self._frame)  # in samples, as is `_held`
        self._held = 0
        self._page, self._filled = np.empty((0, antennas), value), 0
        self._spans: deque[_Span] = deque()
        self._notices: deque[Notice] = deque()
        self._lock = threading.Lock()
        self._changed = threading.Condition(self._lock)
        self._closed = False
        self._settled, self._dropping = -1, False  # the latest frame, and its fate
        self._kept = 0  # of its samples
        self._untold_drops, self._first_untold, self._next_telling = 0, 0, 0.0

    def put(self, run: Run) -> None:
        start, data = run
        with self._lock:
            while len(data) and not self._closed:
                frame, into = divmod(start, self._frame)
                if frame != self._settled:
                    self._settle(frame)
                part = data[: self._frame - into]
                count = len(part) if self._dropping else self._store(start, part)
                start, data = start + count, data[count:]

    def tell(self, notice: Notice) -> None:
        """Queue a notice. It overtakes the samples, and in a flood it is only counted."""
        with self._changed:
            if len(self._notices) >= _MOST_NOTICES:
                twin = next((old for old in reversed(self._notices) if old.topic == notice.topic), None)
                if twin is not None:
                    self._notices.remove(twin)
                    notice = replace(notice, count=notice.count + twin.count)
            self._notices.append(notice)
            self._changed.notify_all()

    def close(self) -> None:
        """Take no more. What is queued can still be taken."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    @property
    def nbytes(self) -> int:
        return self._held * self._antennas * self.value.itemsize

    @property
    def fill(self) -> float:
        """How far behind the graph is, where 1 is a full queue or samples that took `FULL_SECONDS` to come.

        It is 0 if lossless or once closed, since haste would then save nothing.
        """
        with self._lock:
            if self._lossless or self._closed or not self._spans:
                return 0.0
            room = max(self._capacity - 2 * self._frame, self._frame)
            seconds = self._spans[-1].due - self._spans[0].due
            return max((self._held - self._frame) / room, seconds / FULL_SECONDS)

    @property
    def exhausted(self) -> bool:
        with self._changed:
            return self._closed and not (self._spans or self._notices or self._untold_drops)

    def take(self, timeout: float) -> Run | Notice | None:
        """Return a notice, or samples once they fill a page or are `GATHER_SECONDS` old, or else None."""
        deadline = time.monotonic() + timeout
        with self._changed:
            while True:
                now = time.monotonic()
                if self._notices:
                    return self._notices.popleft()
                if self._untold_drops and (self._closed or now >= self._next_telling):
                    return self._drop_notice(now)
                if self._spans and (len(self._spans) > 1 or self._closed or now >= self._spans[0].due):
                    span = self._spans.popleft()
                    self._held -= span.end - span.first
                    self._changed.notify_all()
                    return Run(span.start, span.page[span.first : span.end])
                if now >= deadline or self._closed:
                    return None
                self._changed.wait((self._spans[0].due if self._spans else deadline) - now)

    def _settle(self, frame: int) -> None:
        room = self._capacity - self._frame
        if self._lossless:
            self._changed.wait_for(lambda: self._held <= room or self._closed)
        else:
            self._dropping = self._held > (self._capacity // 2 if self._dropping else room)
        self._settled = frame
        # Only after a whole frame, or a stream of scraps would take a page for each.
        if self._whole_frames and len(self._page) - self._filled < self._frame == self._kept:
            self._filled = len(self._page)
        self._kept = 0
        if self._dropping:
            if not self._untold_drops:
                self._first_untold = frame
            self._untold_drops += 1

    def _store(self, start: int, data: np.ndarray) -> int:
        """Copy as much as the page holds, and return how many samples that is."""
        if self._filled == len(self._page):
            self._page, self._filled = np.empty((self._page_rows, self._antennas), self.value), 0
        first, count = self._filled, min(len(data), len(self._page) - self._filled)
        self._filled += count
        self._held += count
        self._kept += count
        self._page[first : self._filled] = data[:count]
        if self._spans and self._spans[-1].page is self._page and self._spans[-1].stop == start:
            self._spans[-1].end = self._filled
        else:
            due = time.monotonic() + GATHER_SECONDS
            self._spans.append(_Span(start, self._page, first, self._filled, due))
            self._changed.notify_all()
        return count

    def _drop_notice(self, now: float) -> Notice:
        count, self._untold_drops = self._untold_drops, 0
        self._next_telling = now + _SECONDS_BETWEEN_DROP_NOTICES
        sample = self._first_untold * self._frame
        if self.framing is None:
            what = f"{count} block(s) of {self._frame} samples from sample {sample} on"
        elif not self.framing.fixed:
            what = f"{count} frame length(s) from sample {sample} on, which also cuts the frames at both ends"
        else:
            what = f"{count} frame(s) from frame {self._first_untold} on"
        text = f"the graph cannot keep up with the sender: dropped {what}"
        return Notice("dropped_frames", text, count, details={"sample": sample})
