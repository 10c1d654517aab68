"""What a receiver makes of one frame."""

from dataclasses import dataclass, field

import numpy as np


def _not_given() -> np.ndarray:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class FrameResult:
    """A frame's n packets, one row each in the order found. `Packet` and `FrameSummary` explain the fields.

    A receiver of your own need fill only `seeds` and `payloads`. Each packet is then put down to the first
    slot of its schedule, in round 0, with an unknown SINR, delay and carrier offset.
    """

    seeds: np.ndarray
    """(n,) int64: sequence·2²⁴ + user"""
    payloads: np.ndarray
    """(n, P) uint8"""
    slot: np.ndarray = field(default_factory=_not_given)
    pilot: np.ndarray = field(default_factory=_not_given)
    round: np.ndarray = field(default_factory=_not_given)
    sinr_db: np.ndarray = field(default_factory=_not_given)
    symbols: np.ndarray | None = None
    """(n, D) complex64, if asked for: the equalised symbols that each packet was decoded from"""
    undecoded_slots: int = 0
    undecoded_share: float = 0.0
    out_of_effort: bool = False
    delay: np.ndarray = field(default_factory=_not_given)
    """(n,) float64: the link's samples by which each user is later than the beacon; NaN if not measured"""
    carrier_offset: np.ndarray = field(default_factory=_not_given)
    """(n,) float64: its carrier above the beacon's, in cycles a sample of the link; NaN if not measured"""
    tile_variation: tuple[float, float] | None = None
    """Where an OFDM frame has power left: the share of the channels' correlation that is lost across a tile,
    in frequency and in time"""
