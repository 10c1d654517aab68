"""What a survey says of one interferer."""

from typing import NamedTuple

import numpy as np


class Detection(NamedTuple):
    """One interferer in one block."""

    directions: np.ndarray
    """(k, M): a row for each path. Their squares add up to its mean power on each antenna."""
    frequencies: tuple[float, float] | None = None
    """A tone's, early and late in the block, in cycles a sample. None for a wideband interferer."""
    duty: float = 1.0
    in_band: float = 1.0
    """The share of its power that lies in the link's band, if it is wider than that."""
    is_notched: bool = False
    """It is subtracted, and needs no null."""

    @property
    def powers(self) -> np.ndarray:
        """(M,)"""
        return np.sum(np.abs(self.directions) ** 2, axis=0)

    def scaled(self, gains: np.ndarray) -> "Detection":
        return self._replace(directions=self.directions * gains)
