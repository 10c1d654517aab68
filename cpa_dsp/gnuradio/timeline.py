"""Where a sender's items lie in our stream, once everything that was lost is allowed for.

Loss shows in two ways that need separate checks. A message lost in transport makes the header's offset
jump. A radio's overflow leaves the offsets whole, and shows only in the next `rx_time` tag: between tags
(n₁, t₁) and (n₂, t₂), round((t₂ − t₁)·rate) − (n₂ − n₁) samples are missing. A retune also brings a new
tag, for which that number is 0.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..messages import Notice
from .framing import Framing
from .wire import Piece, Tag

LONGEST_OVERFLOW = 3600.0  # seconds; a longer leap means that the radio's clock was set


class Run(NamedTuple):
    """Consecutive samples, numbered as in `Samples.start`."""

    start: int
    data: np.ndarray


class _Stamp(NamedTuple):
    """An `rx_time`. The seconds stay in two parts: one double resolves only 240 ns of Unix time."""

    offset: int
    seconds: int
    fraction: float

    def since(self, other: "_Stamp") -> float:
        return (self.seconds - other.seconds) + (self.fraction - other.fraction)


class Timeline:
    """Turns pieces into runs, and a notice for each gap. `start` never goes back.

    With no beacon, frames lie back to back from the sender's first item, so their edges are kept at
    multiples of the frame length: over gaps, over restarts, and when we join a sender late.
    """

    def __init__(
        self, framing: Framing | None, sample_rate: float | None, frequency: float | None = None
    ) -> None:
        self.sample_rate = sample_rate
        """As given, until an `rx_rate` tag says otherwise."""
        self.frequency = frequency
        self._frame = framing.length if framing and framing.fixed else 1
        self._shift = 0  # our index less the sender's
        self._expected: int | None = None  # the sender's next offset
        self._stamp: _Stamp | None = None

    def place(self, piece: Piece) -> Iterator[Run | Notice]:
        yield from self._follow_offset(piece.offset)
        self._expected = piece.end
        done = piece.offset
        for offset, tags in _radio_tags(piece.tags, piece.end):
            cut = max(done, offset)
            yield from self._run(piece, done, cut)
            done = cut
            yield from self._follow_tags(offset, tags, cut)
        yield from self._run(piece, done, piece.end)

    def _run(self, piece: Piece, first: int, end: int) -> Iterator[Run]:
        first = max(first, -self._shift)  # what comes before our first frame is left out
        if first < end:
            yield Run(first + self._shift, piece.data[first - piece.offset : end - piece.offset])

    def _follow_offset(self, offset: int) -> Iterator[Notice]:
        if self._expected is None:
            self._shift = -self._next_edge(offset)
            if offset:
                text = f"joined a running sender: sample 0 here is its item {-self._shift}"
                yield Notice("sender", text, warning=False, details={"offset": -self._shift})
            return
        here = max(0, self._expected + self._shift)
        if offset > self._expected:
            lost = offset - self._expected
            yield _gap("transport", here, lost, f"{lost} samples lost in transport (the offsets jump)")
        elif offset < self._expected:
            resume = self._next_edge(here) + offset % self._frame if self._frame > 1 else here + 1
            self._shift, self._stamp = resume - offset, None
            text = (
                f"the sender started again, so its length is unknown; the stream resumes at sample {resume}"
            )
            yield _gap("restart", here, None, text)

    def _next_edge(self, index: int) -> int:
        return index + -index % self._frame

    def _follow_tags(self, offset: int, tags: dict[str, list[Any]], cut: int) -> Iterator[Notice]:
        here = max(0, cut + self._shift)
        rate, frequency = _number(tags.get("rx_rate", ())), _number(tags.get("rx_freq", ()))
        if rate is not None and rate > 0:
            if self.sample_rate and not math.isclose(rate, self.sample_rate, rel_tol=1e-6):
                text = f"from sample {here} the radio runs at {rate:.9g} S/s, not {self.sample_rate:.9g}"
                yield Notice("sender", f"{text}; check its rate")
                self._stamp = None
            self.sample_rate = rate
        if frequency is not None:
            if self.frequency is not None and abs(frequency - self.frequency) >= 1:
                text = f"from sample {here} the radio is tuned to {frequency:.10g} Hz"
                yield Notice("sender", text, warning=False)
            self.frequency = frequency
        stamps = [_Stamp(offset, *value) for value in tags.get("rx_time", ()) if _is_time(value)]
        if stamps and (self._stamp is None or offset > self._stamp.offset):
            yield from self._follow_time(min(stamps), max(stamps), here)

    def _follow_time(self, earliest: _Stamp, stamp: _Stamp, here: int) -> Iterator[Notice]:
        """Compare the radio's clock with the count of items. Each antenna brings its own copy of a tag."""
        before, self._stamp, rate = self._stamp, stamp, self.sample_rate
        if rate and stamp.since(earliest) * rate > 0.5:
            text = f"at sample {here} the antennas' rx_time tags differ by {stamp.since(earliest):.3g} s"
            yield Notice("clock", f"{text}; give the radios one clock and a timed start")
        if before is None:
            return
        if not rate:
            text = f"a new rx_time at sample {here} may mark an overflow; give the sample rate to find out"
            yield Notice("clock", text)
            return
        leap = stamp.since(before) - (stamp.offset - before.offset) / rate
        if leap * rate < -0.5 or leap > LONGEST_OVERFLOW:
            text = f"at sample {here} the radio's clock moved by {leap:+.6g} s"
            yield Notice("clock", f"{text}; it is taken to have been set, with no samples lost")
        elif lost := round(leap * rate):
            self._shift += lost
            yield _gap("overflow", here, lost, f"{lost} samples lost in the radio (rx_time jumps)")


def _gap(cause: str, sample: int, missing: int | None, text: str) -> Notice:
    details = {"cause": cause, "sample": sample, "missing": missing}
    return Notice("gap", f"gap at sample {sample}: {text}", details=details)


def _radio_tags(tags: Sequence[Tag], end: int) -> list[tuple[int, dict[str, list[Any]]]]:
    """Group the values of a radio's tags by offset, in order, and then by key."""
    groups: dict[int, dict[str, list[Any]]] = {}
    for offset, key, value in tags:
        if offset < end and isinstance(key, str) and key in ("rx_time", "rx_rate", "rx_freq"):
            groups.setdefault(offset, {}).setdefault(key, []).append(value)
    return sorted(groups.items())


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e12


def _number(values: Sequence[Any]) -> float | None:
    return next((float(value) for value in values if _is_number(value)), None)


def _is_time(value: Any) -> bool:
    return isinstance(value, tuple) and len(value) == 2 and all(map(_is_number, value))
