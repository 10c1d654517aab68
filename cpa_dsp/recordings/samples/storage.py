"""A recording's samples as they are stored, addressed by stream index."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from .datatypes import Datatype

ANTENNAS_AT_ONCE = 8
MAX_INDEX = 1 << 62

Store = Callable[[int, int], np.ndarray]
"""Given a position and a count, returns stored values (count, M, parts)."""


class Run(NamedTuple):
    """Samples with no gap among them."""

    sample: int
    """The stream index of the first."""
    length: int
    position: int
    """Where the store has the first."""

    @property
    def stop(self) -> int:
        return self.sample + self.length

    def part(self, start: int, stop: int) -> "Run":
        """Return what lies between two stream indices. If nothing does, its length is not above 0."""
        start = max(start, self.sample)
        return Run(start, min(stop, self.stop) - start, self.position + start - self.sample)


def runs_between(losses: Iterable[tuple[int, int]], samples: int, name: object) -> tuple[Run, ...]:
    """Return the runs of `samples` stored end to end, given the samples lost before some positions, in order.

    >>> runs_between([(4, 10)], 6, "")
    (Run(sample=0, length=4, position=0), Run(sample=14, length=2, position=4))
    """
    runs, start, lost = [], 0, 0
    for position, missing in [*(loss for loss in losses if loss[1] and loss[0] < samples), (samples, 0)]:
        if position > start:
            runs.append(Run(start + lost, position - start, start))
        start, lost = position, lost + missing
    if samples + lost >= MAX_INDEX:
        raise InputError(f"{name}: its gaps add up to more than 2^62 samples; mend its indices or times")
    return tuple(runs)


@dataclass(frozen=True, eq=False)
class Storage:
    datatype: Datatype
    store: Store | None
    """None where there is only metadata."""
    runs: tuple[Run, ...]
    origin: int = 0
    """The recorder's own count at stream index 0."""

    @classmethod
    def unbroken(cls, datatype: Datatype, store: Store, samples: int) -> "Storage":
        return cls(datatype, store, (Run(0, samples, 0),) if samples else ())

    @cached_property
    def _stored_before(self) -> list[int]:
        return list(accumulate((run.length for run in self.runs), initial=0))

    @property
    def samples(self) -> int:
        return self._stored_before[-1]

    def _run_number(self, sample: int) -> int:
        return max(bisect_right(self.runs, sample, key=lambda run: run.sample) - 1, 0)

    def run_at(self, sample: int) -> Run:
        return self.runs[self._run_number(sample)]

    def count_before(self, sample: int) -> int:
        """Return how many stored samples come before a stream index."""
        if not self.runs:
            return 0
        run = self.runs[number := self._run_number(sample)]
        return self._stored_before[number] + min(max(sample - run.sample, 0), run.length)

    def index_of(self, count: int) -> int:
        """Return the stream index of the sample that has `count` stored samples before it."""
        number = min(bisect_right(self._stored_before, count), len(self.runs)) - 1
        return self.runs[number].sample + count - self._stored_before[number] if self.runs else 0

    def read(self, sample: int, count: int) -> np.ndarray:
        """Return stored values that lie within one run."""
        assert self.store is not None
        run = self.run_at(sample)
        return self.store(run.position + sample - run.sample, count)

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[tuple[int, np.ndarray]]:
        """Yield (stream index, stored values), cut at gaps and at multiples of `size`."""
        for number in range(self._run_number(start), len(self.runs)):
            run = self.runs[number]
            if stop is not None and run.sample >= stop:
                break
            sample, end = max(start, run.sample), run.stop if stop is None else min(stop, run.stop)
            while sample < end:
                count = min(end - sample, size - sample % size)
                yield sample, self.read(sample, count)
                sample += count


def joined(parts: list[np.ndarray]) -> np.ndarray:
    """Concatenate in the parts' own byte order, with no copy of a lone part."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts, dtype=parts[0].dtype)


def interleave(source: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Copy (..., M) into `out`, a few antennas at a time where they lie far apart, to spare the cache."""
    antennas = source.shape[-1]
    group = antennas if source.strides[-1] == source.itemsize else ANTENNAS_AT_ONCE
    for first in range(0, antennas, group):
        out[..., first : first + group] = source[..., first : first + group]
    return out
