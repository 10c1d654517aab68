"""The link parameters in the form that kernels take."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..air.link import OVERHEAD_BYTES, Link
from ..air.symbols import pilot_book


class Layout(NamedTuple):
    slots: int
    length: int
    pilots: int
    coded: bool
    replicas: int
    """0 where `activity` decides the schedule."""
    activity: float
    packet_bytes: int
    book: np.ndarray
    """(τ, τ): S"""


@lru_cache(maxsize=8)
def layout_of(link: Link) -> Layout:
    return Layout(
        link.slots,
        link.slot_length,
        link.pilots,
        link.coded,
        link.replicas or 0,
        link.activity or 0.0,
        link.payload_bytes + OVERHEAD_BYTES,
        pilot_book(link.pilots),
    )
