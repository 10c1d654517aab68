"""Saying where a stream holds NaN or infinity."""

from collections.abc import Iterator

import numpy as np

from ...messages import Notice
from ..naming import name_antennas


class NonFiniteLog:
    """Gives a warning for each window with such values, and just one for an antenna that has nothing else."""

    def __init__(self, antennas: int) -> None:
        self._counts = np.zeros(antennas, np.int64)
        self._first = np.zeros(antennas, np.int64)
        self._last = np.zeros(antennas, np.int64)
        self._named = np.zeros(antennas, bool)

    def add(self, start: int, samples: np.ndarray) -> None:
        """Count in samples (n, M) from index `start` on."""
        bad = ~np.isfinite(samples)
        counts = bad.sum(axis=0)
        self._first = np.where(self._counts == 0, start + bad.argmax(axis=0), self._first)
        self._last = np.where(counts > 0, start + len(bad) - 1 - bad[::-1].argmax(axis=0), self._last)
        self._counts += counts

    def notices(self, length: int) -> Iterator[Notice]:
        """End a window of `length` samples."""
        lost = (self._counts == length) & (self._counts.min() < length)
        hit = (self._counts > 0) & ~lost
        for antenna in np.flatnonzero(lost & ~self._named).tolist():
            sample = int(self._first[antenna])
            text = f"antenna {antenna} gives only NaN or infinity from sample {sample} on; zeros stand in"
            yield Notice(
                "antenna", text, details={"antenna": antenna, "fault": "non_finite", "sample": sample}
            )
        if hit.any():
            antennas = np.flatnonzero(hit).tolist()
            first, last = int(self._first[hit].min()), int(self._last[hit].max())
            count = int(self._counts[hit].sum())
            where = f"at sample {first}" if first == last else f"within samples {first} to {last}"
            which = "every antenna" if hit.all() else name_antennas(antennas)
            text = f"NaN or infinity {where} on {which} ({count} value{'s' * (count > 1)}); zeros stand in"
            yield Notice("non_finite", text, details={"first": first, "last": last, "antennas": antennas})
        self._named = lost
        self._counts[:] = 0
