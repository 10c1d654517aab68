"""Each decoded user's delay and carrier offset, which are the same in all its replicas."""

import numpy as np

_AGREEMENT = 0.03  # radians rms over a burst: in multipath, one user's replicas differ by about this
_GUESS = 1e-6  # the weight of a first guess, beside that of a replica


class UserOffsets:
    """Averages what the slots have shown, by precision. Rows are those of `DecodedPackets`.

    Each user has two values, its delay and its carrier offset. `scales` are the map's `ramp_scales`.
    """

    def __init__(self, capacity: int, scales: np.ndarray) -> None:
        self._floor = (_AGREEMENT / (scales + 1e-30)) ** 2
        self._guesses = np.zeros((capacity, 2))
        self._sums = np.zeros((2, capacity, 2))  # of precision × value, and of precision
        self._terms: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def guess(self, rows: np.ndarray, offsets: np.ndarray) -> None:
        """Say where the fit of these users is to start."""
        self._guesses[rows] = offsets

    def best(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the users' offsets and their precision, (n, 2) each."""
        weighted, precision = self._sums[:, rows]
        weight = _GUESS / self._floor
        return (weighted + weight * self._guesses[rows]) / (precision + weight), precision.clip(0)

    def withdraw(self, slot: int) -> None:
        """Forget what a slot has shown, before it is fitted again."""
        if slot in self._terms:
            rows, terms = self._terms.pop(slot)
            self._guesses[rows] = self.best(rows)[0]
            self._sums[:, rows] -= terms

    def enter(self, slot: int, rows: np.ndarray, offsets: np.ndarray, precision: np.ndarray) -> None:
        weight = precision / (1 + precision * self._floor)
        self._terms[slot] = rows, np.stack([offsets * weight, weight])
        self._sums[:, rows] += self._terms[slot][1]
