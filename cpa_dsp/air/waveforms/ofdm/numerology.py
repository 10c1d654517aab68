"""The sizes of an OFDM symbol."""

from typing import NamedTuple

import numpy as np

from ..timing import Timing


class Numerology(NamedTuple):
    size: int
    """N"""
    prefix: int
    carriers: np.ndarray
    """(S,) int64: the subcarriers used, lowest first"""

    @property
    def period(self) -> int:
        return self.size + self.prefix

    def starts(self, timing: Timing, count: int) -> np.ndarray:
        """Return (count,): the sample index at which each OFDM symbol's prefix begins."""
        return timing.time + self.period * (1 + timing.clock) * np.arange(count)
