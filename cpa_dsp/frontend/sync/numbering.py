"""Numbering the frames of a link with a beacon, also where beacons were lost."""

import math
from collections import deque
from collections.abc import Callable, Iterator

from ...air.link import Link
from ...messages import Notice
from .reporter import Reporter

RECOVERED_FRAMES = 2
"""The most frames that are read before a beacon, when their own beacons were lost."""
_CLOCK_TOLERANCE = 1e-4
_TIMING_ERROR = 0.05  # samples: a spacing this near a whole number is that of radios that share a clock


class FrameCounter:
    """Beacons carry no number, so those that were lost are counted from the spacing of the others."""

    def __init__(self, link: Link, first_sample: int, reporter: Reporter) -> None:
        self.number = -1
        """Of the last beacon found."""
        self.time = float(first_sample - link.frame_samples)
        """Of the last beacon found."""
        self._length, self._reporter = link.frame_samples, reporter
        self._beacon_samples = link.modem.beacon_samples
        self._least_slack = link.modem.delay_unit + 2 + 2 * link.modem.spare
        self._fewest = 4 if link.modem.spare else 2  # spacings that seldom agree within that by chance
        self._spacings: deque[float] = deque(maxlen=16)
        self._gap: tuple[int, int] | None = None

    def add_gap(self, start: int, stop: int) -> None:
        if stop - start > self._beacon_samples / 4:  # a shorter one hides no beacon
            earlier = self._gap_after_frame
            self._gap = (earlier[0] if earlier else start), stop

    def count(
        self, time: float, holds_signal: Callable[[float], bool]
    ) -> Iterator[tuple[int, float] | Notice]:
        """Take a beacon at `time`. Yield the number and time of frames lost before it, where those are known.

        `holds_signal` says whether a frame at a given time would have more than noise in it.
        """
        spacing, has_begun = time - self.time, self.number >= 0
        frames = round(spacing / self._period)
        fits = has_begun and self._is_even and abs(spacing - frames * self._period) <= self._slack(spacing)
        if room := self._room(time, (lambda _: True) if fits else holds_signal):
            if not self._spacings:
                frames = math.floor((spacing + self._slack(spacing)) / self._length)
            missed = min(max(frames - 1, 0), room)
            fits &= missed == frames - 1 and _CLOCK_TOLERANCE * spacing < self._length
        elif fits and self._were_sent(time, frames - 1, holds_signal):
            missed = frames - 1
        else:
            missed = 0
            yield from self._check_spacing(time, spacing) if has_begun else ()
        self.number, self.time = self.number + missed + 1, time
        if missed:
            yield self._reporter.lost_beacons(self.number, time, missed, room > 0, fits)
        if fits or not self._spacings:
            step = spacing / (missed + 1) if has_begun else self._length
            for back in range(min(missed, RECOVERED_FRAMES), 0, -1):
                yield self.number - back, time - back * step

    @property
    def next_time(self) -> float | None:
        """When the next beacon is due, if they come evenly and with no room for another frame between."""
        is_regular = self._spacings and self._is_even and self._period < 2 * self._length - self._least_slack
        return self.time + self._period if is_regular else None

    def last_missed(self) -> Iterator[tuple[int, float]]:
        """At the end of a stream, yield the number and time of a last frame if a gap hid its beacon."""
        if (gap := self._gap_after_frame) and self.number >= 0 and self._is_even:
            ahead = math.floor((gap[1] - self.time) / self._period)
            time = self.time + ahead * self._period
            if ahead > 0 and time + self._beacon_samples > gap[0]:
                yield self.number + ahead, time

    @property
    def _gap_after_frame(self) -> tuple[int, int] | None:
        """From the first gap since the last frame, to the end of the last."""
        return self._gap if self._gap and self._gap[1] > self.time + self._length else None

    @property
    def _period(self) -> float:
        """The mean spacing of the beacons; until one is seen, that of frames back to back."""
        mean = sum(self._spacings) / len(self._spacings) if self._spacings else self._length
        return round(mean) if abs(mean - round(mean)) < _TIMING_ERROR else mean

    @property
    def _is_even(self) -> bool:
        return not self._spacings or max(self._spacings) - min(self._spacings) <= self._slack(self._length)

    def _were_sent(self, time: float, count: int, holds_signal: Callable[[float], bool]) -> bool:
        """Say whether the frames before `time` were sent, though unheard. Only the last few are kept."""
        backs = range(1, min(count, RECOVERED_FRAMES) + 1)
        signals = (holds_signal(time - back * self._period) for back in backs)
        if count <= RECOVERED_FRAMES:
            return count > 0 and all(signals)
        return len(self._spacings) > 1 and any(signals)

    def _slack(self, samples: float) -> float:
        return min(self._least_slack + _CLOCK_TOLERANCE * samples, self._length / 4)

    def _room(self, time: float, holds_signal: Callable[[float], bool]) -> int:
        """Return how many frames can have begun in a gap, between the last beacon and one at `time`."""
        if not (gap := self._gap_after_frame):
            return 0
        earliest = max(gap[0] - self._beacon_samples, self.time + self._length)
        latest = min(gap[1], time - self._length)
        if gap[1] - gap[0] < self._length / 2 and not holds_signal(earliest):
            return 0  # most of such a frame would be in view, so the gap lay in silence
        return max(math.floor((latest - earliest + self._slack(time - self.time)) / self._length) + 1, 0)

    def _check_spacing(self, time: float, spacing: float) -> Iterator[Notice]:
        slack = self._slack(self._length)
        if spacing < self._length - slack:
            yield self._reporter.beacon_in_frame(self.number + 1, time, self._length - spacing)
            return
        if len(self._spacings) >= self._fewest and self._is_even and spacing < self._period - slack:
            yield self._reporter.early_beacon(self.number + 1, time, self._period - spacing)
        self._spacings.append(spacing)
