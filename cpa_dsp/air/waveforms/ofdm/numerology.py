"""The sizes of an OFDM symbol."""

from typing import NamedTuple

import numpy as np


class Numerology(NamedTuple):
    size: int
    """N"""
    prefix: int
    carriers: np.ndarray
    """(S,) int64: the subcarriers used, lowest first"""

    @property
    def period(self) -> int:
        return self.size + self.prefix
