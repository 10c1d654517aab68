"""Adding up bursts that overlap in time."""

import numpy as np


class Mixer:
    """Adds up bursts that come in order of time, and hands out the sum from sample 0 on."""

    def __init__(self, antennas: int) -> None:
        self.position = 0
        """The index of the next sample to hand out."""
        self._pending = np.zeros((0, antennas), np.complex64)

    def add(self, first: int, samples: np.ndarray) -> None:
        """Add `samples` from index `first` on. What lies before `position` is lost."""
        samples = samples[max(self.position - first, 0) :]
        begin = max(first - self.position, 0)
        self._grow(begin + len(samples))
        self._pending[begin : begin + len(samples)] += samples

    def take(self, count: int) -> np.ndarray:
        self._grow(count)
        taken, self._pending = self._pending[:count], self._pending[count:]
        self.position += count
        return taken

    def _grow(self, length: int) -> None:
        if length > len(self._pending):
            grown = np.zeros((length, self._pending.shape[1]), np.complex64)
            grown[: len(self._pending)] = self._pending
            self._pending = grown
