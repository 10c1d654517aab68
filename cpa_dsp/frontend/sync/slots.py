"""What a framer hands on: runs of slots whose samples are found, but not yet filtered."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...air.link import Link
from ...windows import Windows

BATCH_VALUES = 1 << 19  # samples × antennas in a run of slots that has to be computed


@dataclass(frozen=True, eq=False)
class SlotBatch:
    """n consecutive slots."""

    first: int
    """frame·Δ + slot of the first."""
    time: np.ndarray
    """(n,), the sample index of each slot's first symbol"""
    damaged: np.ndarray
    """(n,) bool"""
    data: Callable[[], tuple[np.ndarray, Windows | None]]
    """Returns the slots (n, L, M) and their windows. It shares no state, so it may run on any thread."""


def batch_slots(link: Link, antennas: int) -> int:
    return max(BATCH_VALUES // (link.slot_length * antennas), 1)
