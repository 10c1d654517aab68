"""The stream tags of timed bursts.

gr-uhd's sink (`tag_work` in usrp_sink_impl.cc) takes `tx_time` on a burst's first sample, as a tuple of
whole seconds (uint64) and the rest (double). It finds the burst's ends by `tx_sob` on the first sample and
`tx_eob` on the last or, if it was given a length tag's name, by that tag alone. gr-soapy's sink
(`general_work` in sink_impl.cc) knows only the length tag, and passes no time to its device. Both ignore
other tags, so a burst carries them all.

The virtual air adds `LOCKSTEP` to its samples. A node then answers every message with one zero sample tagged
`PROGRESS`, so that the air can wait for it, and sends bursts only while `LOCKSTEP` is true.
No radio sets the first tag, so none gets the second.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...files.pmt import UInt64
from ..wire import VALUE, Piece, Tag, pack_header

LENGTH = "packet_len"
LOCKSTEP, PROGRESS = "cpa_lockstep", "cpa_progress"
MAX_BURST = 1 << 26  # samples

Time = tuple[int, float]
"""Whole seconds and the rest. One double would resolve only 240 ns of Unix time."""


class TimedBurst(NamedTuple):
    time: Time
    samples: np.ndarray


class Progress(NamedTuple):
    """In seconds of the node's radio."""

    heard: float
    """The node has dealt with the samples before this."""
    complete_until: float
    """And has sent every burst that begins before this."""


def time_at(epoch: Time, index: float, sample_rate: float) -> Time:
    """Return the time of a sample, where sample 0 is at `epoch`.

    >>> time_at((1_700_000_000, 0.75), 1_500_000, 1e6)
    (1700000002, 0.25)
    """
    seconds, rest = divmod(index, sample_rate)
    carry, fraction = divmod(epoch[1] + rest / sample_rate, 1.0)
    return epoch[0] + int(seconds + carry), fraction


def time_value(time: Time) -> tuple[UInt64, float]:
    return UInt64(time[0]), float(time[1])


def is_number_pair(value: Any) -> bool:
    return (
        isinstance(value, tuple)
        and len(value) == 2
        and all(isinstance(part, int | float) and math.isfinite(part) and abs(part) < 1e12 for part in value)
    )


def pack_bursts(offset: int, bursts: Sequence[TimedBurst], progress: Progress | None) -> tuple[bytes, int]:
    """Return a message of bursts whose first item is `offset`, and the offset after it."""
    tags, parts, at = [], [], offset
    for time, samples in bursts:
        tags += [Tag(at, "tx_sob", True), Tag(at, "tx_time", time_value(time)), Tag(at, LENGTH, len(samples))]
        at += len(samples)
        tags.append(Tag(at - 1, "tx_eob", True))
        parts.append(samples.astype(VALUE, copy=False).tobytes())
    if progress:
        tags.append(Tag(at, PROGRESS, (float(progress.heard), float(progress.complete_until))))
        parts.append(bytes(VALUE.itemsize))
        at += 1
    return b"".join([pack_header(offset, tags), *parts]), at


class BurstAssembler:
    """Reads timed bursts as a radio's sink does, however the messages cut them. Other samples are dropped."""

    def __init__(self) -> None:
        self._time: Time | None = None
        self._parts: list[np.ndarray] = []
        self._expected = self._begin = 0

    def read(self, piece: Piece) -> Iterator[TimedBurst | Progress]:
        if piece.offset != self._expected or piece.end - self._begin > MAX_BURST:
            self._time = None  # the burst in hand has lost samples
        done, self._expected = 0, piece.end
        for offset, key, value in sorted(piece.tags, key=lambda tag: (tag.offset, tag.key == "tx_eob")):
            place = offset - piece.offset
            if not 0 <= place < len(piece.data):
                continue
            if key == "tx_time" and is_number_pair(value):
                self._time, self._parts, self._begin, done = value, [], offset, place
            elif key == "tx_eob" and self._time is not None:
                yield TimedBurst(self._time, np.concatenate([*self._parts, piece.data[done : place + 1]]))
                self._time = None
            elif key == PROGRESS and is_number_pair(value):
                yield Progress(*value)
        if self._time is not None:
            self._parts.append(piece.data[done:])
