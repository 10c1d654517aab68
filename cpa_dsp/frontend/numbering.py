"""Numbering the frames of a link with a beacon, also across gaps that hid some beacons."""

import math
from collections import deque
from collections.abc import Iterator

from ..air.link import Link
from ..messages import Notice

_CLOCK_TOLERANCE = 1e-4


class FrameCounter:
    """Beacons carry no number, so those lost in a gap are counted from the spacing of the others."""

    def __init__(self, link: Link, first_sample: int) -> None:
        self.number = -1
        """Of the last frame."""
        self._link, self._length = link, link.frame_samples
        self._time = float(first_sample - self._length)
        self._spacings: deque[float] = deque(maxlen=16)
        self._gap: tuple[int, int] | None = None

    @property
    def may_have_missed(self) -> bool:
        """A gap lies where a beacon could have been, since the last one found."""
        return self._gap is not None and self._gap[1] > self._time + self._length

    def add_gap(self, start: int, stop: int) -> None:
        self._gap = (self._gap[0] if self._gap and self.may_have_missed else start), stop

    def count(self, time: float) -> Iterator[tuple[int, float] | Notice]:
        """Yield the number and time of the last frames lost before a beacon at `time`, if those can be told.

        Then `number` is that beacon's.
        """
        spacing, room = time - self._time, self._room(time)
        if not room:
            yield from self._check_spacing(time, spacing)
            self.number, self._time = self.number + 1, time
            return
        period = self._period or self._length
        frames = round(spacing / period) if self._spacings else (spacing + self._slack(spacing)) // period
        missed = min(max(int(frames) - 1, 0), room)
        fits = self.number >= 0 and abs(spacing - (missed + 1) * period) <= self._slack(spacing)
        step = spacing / (missed + 1) if self.number >= 0 else period
        self.number, self._time = self.number + missed + 1, time
        if missed:
            text = f"{missed} beacon{'s' * (missed > 1)} fell in a gap, so the one at sample {round(time)} is frame {self.number}"
            doubt = (
                ""
                if fits
                else "; that count is an estimate, as the frames' spacing is uneven or not yet known"
            )
            yield Notice(
                "beacon", text + doubt, details={"frame": self.number, "missed": missed, "exact": fits}
            )
        if fits or not self._spacings:
            yield from ((self.number - back, time - back * step) for back in range(min(missed, 2), 0, -1))

    def last_missed(self, end: int) -> Iterator[tuple[int, float]]:
        """Yield the number and time of a frame that a stream ends with at `end`, if a gap hid its beacon."""
        if self._gap and self.may_have_missed and self.number >= 0 and self._is_even:
            period = self._period or self._length
            ahead = math.floor((self._gap[1] - self._time) / period)
            time = self._time + ahead * period
            beacon_end = time + self._link.beacon_length * self._link.samples_per_symbol
            if (
                ahead > 0
                and beacon_end > self._gap[0]
                and end - self._gap[1] > self._length / self._link.slots
            ):
                yield self.number + ahead, time

    @property
    def _period(self) -> float:
        return sum(self._spacings) / max(len(self._spacings), 1)

    @property
    def _is_even(self) -> bool:
        return not self._spacings or max(self._spacings) - min(self._spacings) <= self._slack(self._length)

    def _slack(self, samples: float) -> float:
        return min(self._link.samples_per_symbol + 2 + _CLOCK_TOLERANCE * samples, self._length / 4)

    def _room(self, time: float) -> int:
        """Return how many frames can have begun in the gap, between the last beacon and one at `time`."""
        if self._gap is None or not self.may_have_missed:
            return 0
        beacon_samples = self._link.beacon_length * self._link.samples_per_symbol
        earliest = max(self._gap[0] - beacon_samples, self._time + self._length)
        latest = min(self._gap[1], time - self._length)
        return max(math.floor((latest - earliest + self._slack(time - self._time)) / self._length) + 1, 0)

    def _check_spacing(self, time: float, spacing: float) -> Iterator[Notice]:
        if self.number < 0:
            return
        lost = (self._period if len(self._spacings) > 1 and self._is_even else 0) - spacing
        where = f"the beacon at sample {round(time)} comes"
        if spacing < self._length - self._slack(self._length):
            text = (
                f"{where} {round(self._length - spacing)} samples before frame {self.number} should end: samples "
                "were lost with no mark, or the link parameters are wrong; it begins the next frame"
            )
        elif lost > self._slack(self._length):
            text = f"{where} {round(lost)} samples sooner than the even spacing so far; samples may have been lost"
        else:
            self._spacings.append(spacing)
            return
        self._spacings.extend([spacing] * (spacing >= self._length))
        yield Notice("beacon", text, details={"frame": self.number + 1, "sample": round(time)})
