"""The messages that blocks exchange.

A message is a frozen dataclass of arrays and small plain values. It names its stream, so any block's
output can be tapped or sent elsewhere by itself. Arrays are shared, not copied: never change one in place.

Samples lie time first, as in SigMF. They are complex64 (..., M), or int16 (..., M, 2) with full scale at
32768 where a recording holds them so; `iq` gives complex64 either way.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from .air.link import Link
from .air.samples import INT16_SCALE as INT16_SCALE
from .air.samples import as_complex as as_complex
from .errors import InputError
from .packets import FrameSummary, Packet


@dataclass(frozen=True, kw_only=True)
class Stream:
    """What stays the same throughout a stream."""

    antennas: int
    link: Link | None = None
    sample_rate: float | None = None
    """In hertz, of the source's samples."""
    frequency: float | None = None
    """The centre frequency, in hertz."""
    source_step: float = 1.0
    """Source samples for each sample here: other than 1 after resampling."""

    def require_link(self) -> Link:
        if self.link is None:
            raise InputError("the samples come with no link parameters; give the source a link")
        return self.link


@dataclass(frozen=True, kw_only=True, eq=False)
class Message:
    """The base of all messages."""

    stream: Stream

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed."""
        return replace(self, **changes)

    @property
    def nbytes(self) -> int:
        return sum(value.nbytes for value in vars(self).values() if isinstance(value, np.ndarray))

    def __len__(self) -> int:
        """The number of items (samples, slots, packets) in the message."""
        return 1

    def __bool__(self) -> bool:
        return True


@dataclass(frozen=True, kw_only=True, eq=False)
class Samples(Message):
    """Consecutive samples of every antenna."""

    start: int
    """The index of the first. A jump from the message before is a gap of just that many samples."""
    data: np.ndarray
    """(samples, M)"""

    @property
    def iq(self) -> np.ndarray:
        return as_complex(self.data)

    def __len__(self) -> int:
        return len(self.data)


@dataclass(frozen=True, kw_only=True, eq=False)
class SlotRun(Message):
    """n slots in order, which may span frames. A frame that appears at all appears with all its slots."""

    frame: np.ndarray
    """(n,) int64"""
    slot: np.ndarray
    """(n,) int64, the place in the frame"""
    sample: np.ndarray
    """(n,) int64, the index of each slot's first symbol in the source's samples"""
    damaged: np.ndarray
    """(n,) bool, true where samples were missing and zeros stand in"""
    windows: Any = None
    """(n, W, M) complex64, an array or `Windows`: the samples around each slot. None if there are no more of
    them than `data` has."""

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed. New `data` drops the windows, which would not match it."""
        if "data" in changes:
            changes.setdefault("windows", None)
        return replace(self, **changes)

    def __len__(self) -> int:
        return len(self.slot)

    def places(self) -> dict[str, Any]:
        """Return the fields that every later message about these slots repeats."""
        return {name: getattr(self, name) for name in ("stream", "frame", "slot", "sample", "damaged")}


@dataclass(frozen=True, kw_only=True, eq=False)
class Slots(SlotRun):
    """Slots at one sample a symbol, in time and on frequency."""

    data: np.ndarray
    """(n, L, M): Y, transposed"""

    @property
    def iq(self) -> np.ndarray:
        return as_complex(self.data)


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimates(SlotRun):
    """Slots with the least-squares channel estimate of each pilot."""

    data: np.ndarray
    """(n, L, M)"""
    channels: np.ndarray
    """(n, τ, M) complex64: φ"""


@dataclass(frozen=True, kw_only=True, eq=False)
class Filtered(SlotRun):
    """The matched filter's output on each pilot."""

    data: np.ndarray | None
    """(n, L, M), or None where no later block needs the slots"""
    symbols: np.ndarray
    """(n, τ, D) complex64: f/g, whose scale does not depend on that of the samples"""
    power: np.ndarray
    """(n, τ) float64: g = ‖φ‖²"""


@dataclass(frozen=True, kw_only=True, eq=False)
class Decisions(SlotRun):
    """The first pass: the matched filter's output, and what it decoded to."""

    data: np.ndarray | None
    symbols: np.ndarray
    power: np.ndarray
    valid: np.ndarray
    """(n, τ) bool: the CRC passed, and the packet's schedule has this slot and pilot"""
    packets: np.ndarray
    """(n, τ, P + 8) uint8, as sent; meaningful where valid"""
    sinr: np.ndarray
    """(n, τ) float32, as a ratio; meaningful where valid"""


@dataclass(frozen=True, kw_only=True, eq=False)
class Packets(Message):
    """Decoded packets, in frame order: one (n,) array for each field of `Packet`. Iterate to get those."""

    frame: np.ndarray
    user: np.ndarray
    sequence: np.ndarray
    payload: np.ndarray
    """(n, P) uint8"""
    sample: np.ndarray
    slot: np.ndarray
    pilot: np.ndarray
    round: np.ndarray
    sinr_db: np.ndarray
    finished: tuple[FrameSummary, ...] = ()
    """The frames that will give no more packets."""
    symbols: np.ndarray | None = None
    """(n, D) complex64, if asked for: the equalised symbols each packet was decoded from"""
    delay: np.ndarray | None = None
    carrier_offset: np.ndarray | None = None
    """Each is NaN where it was not measured, or None from a block that measures neither."""

    def __len__(self) -> int:
        return len(self.user)

    def __iter__(self) -> Iterator[Packet]:
        who = (self.frame.tolist(), self.user.tolist(), self.sequence.tolist(), map(bytes, self.payload))
        where = (self.sample, self.slot, self.pilot, self.round, self.sinr_db)
        offsets = (self._measured(self.delay), self._measured(self.carrier_offset))
        return map(Packet, *who, *(column.tolist() for column in where), *offsets)

    def _measured(self, column: np.ndarray | None) -> list[float | None]:
        if column is None:
            return [None] * len(self)
        return [value if value == value else None for value in column.tolist()]  # NaN is not itself


@dataclass(frozen=True)
class Notice:
    """Something a block has to tell the user. It goes to whoever runs the graph, not to the next block."""

    topic: str
    """A short fixed word to count by, such as `gap` or `dropped_frames`."""
    text: str
    count: int = 1
    warning: bool = True
    details: dict[str, Any] = field(default_factory=dict)
    """Plain JSON values, for programs."""
