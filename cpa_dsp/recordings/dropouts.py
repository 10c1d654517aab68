"""Antennas that go dead or stick at one value for a stretch, while others go on."""

import numpy as np

SHORTEST_DROPOUT = 8
"""Repeats of one sample."""
_FALSE_ALARMS = 1e-6  # for an antenna whose samples repeat by chance, as coarsely quantised ones do


class DropoutDetector:
    """Finds each antenna's longest run of equal samples. Instants when no antenna changes do not count."""

    def __init__(self, antennas: int) -> None:
        self._last: np.ndarray | None = None
        self._instants = 0
        self._run, self._longest, self._changes, self._chance_repeats = np.zeros((4, antennas), np.int64)

    def add(self, samples: np.ndarray) -> None:
        """Take complex (M, n), which follow those before."""
        joined = samples if self._last is None else np.hstack([self._last, samples])
        self._last = samples[:, -1:].copy()
        repeats = joined[:, 1:] == joined[:, :-1]
        if not repeats.any():
            self._instants += repeats.shape[1]
            self._changes += repeats.shape[1]
            self._run[:] = 0
            return
        repeats = repeats[:, ~repeats.all(axis=0)]
        if not (count := repeats.shape[1]):
            return
        places = np.arange(count)
        runs = places - np.maximum.accumulate(np.where(repeats, -1 - self._run[:, None], places), axis=1)
        self._instants += count
        self._changes += count - np.count_nonzero(repeats, axis=1)
        self._chance_repeats += np.count_nonzero(repeats & (runs < SHORTEST_DROPOUT), axis=1)
        self._run, self._longest = runs[:, -1], np.maximum(self._longest, runs.max(axis=1))

    def found(self) -> np.ndarray:
        """Return (M,): whether the longest run is too long for the antenna's own chance of a repeat."""
        chance = (self._chance_repeats + 1) / (self._chance_repeats + self._changes + 2)
        # Half the length, because repeats cluster in the quiet between bursts.
        expected = self._instants * chance ** (self._longest / 2)
        return (self._longest >= SHORTEST_DROPOUT) & (expected < _FALSE_ALARMS)
