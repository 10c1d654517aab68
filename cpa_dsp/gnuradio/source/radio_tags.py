"""What a radio's stream tags say of overflows.

gr-uhd and gr-soapy put `rx_time`, `rx_rate` and `rx_freq` on their first sample, on the first after an
overflow, and after a retune or a change of rate. The item offsets stay whole. Between tags (n₁, t₁) and
(n₂, t₂), round((t₂ − t₁)·rate) − (n₂ − n₁) samples are missing, which is 0 for a retune. gr-soapy leaves out
`rx_time` on a device with no clock. Sources: `work` in gr-uhd's usrp_source_impl.cc, and `general_work` in
gr-soapy's source_impl.cc.

A block that resamples moves a tag to the nearest of its own items and leaves its value, so `rx_rate` is the
radio's rate and need not be the stream's.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ...messages import Notice
from ..wire import Tag

LONGEST_OVERFLOW = 3600.0  # seconds; a longer leap means that the radio's clock was set
TagGroup = dict[str, list[Any]]
"""The values of the tags on one item, by key. Each antenna brings its own copy."""


class Overflow(NamedTuple):
    missing: int | None
    """In samples; None if the tags cannot tell."""
    evidence: str


class _Stamp(NamedTuple):
    """An `rx_time`. The seconds stay in two parts: one double resolves only 240 ns of Unix time."""

    offset: int
    seconds: int
    fraction: float

    def since(self, other: "_Stamp") -> float:
        return (self.seconds - other.seconds) + (self.fraction - other.fraction)


class RadioTags:
    """Follows the tags of one radio. A `sample_rate` that is given holds unless `rx_time` refutes it."""

    def __init__(self, sample_rate: float | None, frequency: float | None) -> None:
        self.sample_rate, self.frequency = sample_rate, frequency
        self._rate_is_given = sample_rate is not None
        self._radio_rate: float | None = None
        self.restart()

    def restart(self) -> None:
        """Begin on a sender that counts afresh."""
        self._stamp: _Stamp | None = None
        self._settings: dict[str, set[float]] = {}
        self._offset: int | None = None  # of the latest tags

    def follow(
        self, offset: int, tags: TagGroup, here: int, may_be_first: bool
    ) -> Iterator[Overflow | Notice]:
        """Take the tags on item `offset`, our sample `here`. `may_be_first`: no earlier ones were missed."""
        if self._offset is not None and offset <= self._offset and self._stamp:
            return
        is_start = offset == self._offset or (self._offset is None and may_be_first)
        settings = {key: set(_numbers(tags.get(key, ()))) for key in ("rx_rate", "rx_freq")}
        was_set = any(self._settings.get(key, now) != now for key, now in settings.items() if now)
        self._offset, self._settings = offset, self._settings | {k: v for k, v in settings.items() if v}
        rate, frequency = (next(_numbers(tags.get(key, ())), None) for key in settings)
        rate = rate if rate and rate > 0 else None
        if rate and self._radio_rate is None:
            yield from self._first_rate(rate)
        stamps = [_Stamp(offset, *value) for value in tags.get("rx_time", ()) if _is_time(value)]
        before = self._stamp
        if stamps:
            self._stamp = max(stamps)
            yield from self._compare_antennas(max(stamps).since(min(stamps)), here)
        if stamps and before and max(stamps).since(before):
            yield from self._compare_clock(before, max(stamps), here)
        elif not (is_start or was_set) and stamps and not before:
            yield Overflow(None, "an rx_time marks an overflow or a retune, and the one before it was missed")
        elif not (is_start or was_set) and rate and frequency is not None:
            yield Overflow(None, "rx_rate and rx_freq come again with no new rx_time, as after an overflow")
        if rate:
            yield from self._follow_rate(rate, here)
        if frequency is not None:
            if self.frequency is not None and abs(frequency - self.frequency) >= 1:
                text = f"from sample {here} the radio is tuned to {frequency:.10g} Hz"
                yield Notice("sender", text, warning=False)
            self.frequency = frequency

    def _first_rate(self, rate: float) -> Iterator[Notice]:
        self._radio_rate = rate
        if self.sample_rate and not _same(rate, self.sample_rate):
            text = f"the radio runs at {rate:.9g} S/s, and the stream is taken to be resampled to the "
            yield Notice("sender", f"{text}{self.sample_rate:.9g} given; if it is not, mend --sample-rate")
        else:
            self.sample_rate = rate

    def _follow_rate(self, rate: float, here: int) -> Iterator[Notice]:
        if self._radio_rate and self.sample_rate and not _same(rate, self._radio_rate):
            text = f"from sample {here} the radio runs at {rate:.9g} S/s, not {self._radio_rate:.9g}"
            yield Notice("sender", f"{text}; check its rate")
            self.sample_rate *= rate / self._radio_rate
            self._radio_rate = rate

    def _compare_antennas(self, seconds: float, here: int) -> Iterator[Notice]:
        if self.sample_rate and seconds * self.sample_rate > 0.5:
            text = f"at sample {here} the antennas' rx_time tags differ by {seconds:.3g} s"
            yield Notice("clock", f"{text}; give the radios one clock and a timed start")

    def _compare_clock(self, before: _Stamp, stamp: _Stamp, here: int) -> Iterator[Overflow | Notice]:
        """Compare the radio's clock with the count of items."""
        if not (rate := self.sample_rate):
            text = f"a new rx_time at sample {here} may mark an overflow; give the sample rate to find out"
            yield Notice("clock", text)
            return
        seconds, items = stamp.since(before), stamp.offset - before.offset
        rounding = 0.5
        if self._radio_rate and not _same(rate, self._radio_rate):
            rounding += max(1.0, rate / self._radio_rate)  # resampling moved both tags
            by_given, by_radio = seconds * rate - items, seconds * self._radio_rate - items
            if abs(by_given) > rounding and (abs(by_radio) < 0.5 or by_given < 0 < by_radio):
                rate, rounding = self._radio_rate, 0.5  # the items cannot have come at the rate given
        lost = seconds * rate - items
        if lost < -rounding or lost > LONGEST_OVERFLOW * rate:
            text = f"at sample {here} the radio's clock moved by {lost / rate:+.6g} s"
            yield Notice("clock", f"{text}; it is taken to have been set, with no samples lost")
        elif lost > rounding:
            doubt = f"; at rx_rate's {rate:.9g} S/s, so give --sample-rate if the stream is resampled"
            yield Overflow(round(lost), "rx_time jumps" + doubt * (not self._rate_is_given))


def tag_groups(tags: Sequence[Tag], end: int) -> list[tuple[int, TagGroup]]:
    """Group a radio's tags on the items before `end` by offset, in order."""
    groups: dict[int, TagGroup] = {}
    for offset, key, value in tags:
        if offset < end and isinstance(key, str) and key in ("rx_time", "rx_rate", "rx_freq"):
            groups.setdefault(offset, {}).setdefault(key, []).append(value)
    return sorted(groups.items())


def _same(rate: float, other: float) -> bool:
    return math.isclose(rate, other, rel_tol=1e-6)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e12


def _numbers(values: Sequence[Any]) -> Iterator[float]:
    return (float(value) for value in values if _is_number(value))


def _is_time(value: Any) -> bool:
    return isinstance(value, tuple) and len(value) == 2 and all(map(_is_number, value))
