"""The messages between a user's radio and its node."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..messages import Message, Samples
from ..packets import Packet


@dataclass(frozen=True, kw_only=True, eq=False)
class TimedSamples(Samples):
    """Samples from a radio that states their time."""

    epoch: tuple[int, float]
    """The radio's time at index 0, as whole seconds and the rest."""
    host_epoch: float | None
    """`time.monotonic()` at index 0. None for the virtual air, whose time waits for the node."""
    muted: bool = False
    """The virtual air asks for no bursts: it is not waiting for this node yet, or is about to end."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Bursts(Message):
    """What a node decided to send while it heard the samples from `start` to `stop`. It may be nothing.

    All indices are those of the samples heard.
    """

    start: int
    stop: int
    complete_until: int
    """No later message has a burst before this."""
    first: np.ndarray
    """(bursts,) int64, rising: when each begins. They do not overlap."""
    length: np.ndarray
    """(bursts,) int64"""
    data: np.ndarray
    """(Σ length,) complex64"""
    frame: np.ndarray
    """(packets,) int64, as are `user` and `sequence`"""
    user: np.ndarray
    sequence: np.ndarray
    payload: np.ndarray
    """(packets, P) uint8"""
    replicas: np.ndarray
    """(replicas, 2) int64: the packet's row, and when its slot begins"""
    epoch: tuple[int, float] | None = None
    """That of the `TimedSamples`, if they were."""
    lockstep: bool = False
    """The sender waits to be told `complete_until`."""

    def __len__(self) -> int:
        return len(self.user)

    def bursts(self) -> Iterator[tuple[int, np.ndarray]]:
        """Yield each burst's first index and samples."""
        return zip(self.first.tolist(), np.split(self.data, np.cumsum(self.length)[:-1]), strict=False)

    def packets(self) -> list[Packet]:
        who = (column.tolist() for column in (self.frame, self.user, self.sequence))
        return list(map(Packet, *who, map(bytes, self.payload)))
