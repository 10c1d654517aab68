"""An open recording, whatever its form."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..air.link import MAX_ANTENNAS, Link, merge_keys
from ..errors import InputError
from ..messages import Notice, Stream
from .datatypes import CI16, Datatype

CHUNK_BYTES = 4 << 20


class Store(Protocol):
    """Samples as they are stored."""

    def __call__(self, position: int, count: int) -> np.ndarray:
        """Return (count, M, parts), in the recording's datatype."""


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


class Gap(NamedTuple):
    """Samples that the recording marks as lost."""

    sample: int
    """The stream index of the first."""
    missing: int


@dataclass(frozen=True)
class Labels:
    """SigMF fields that say nothing of the layout, made valid, so that they can go with a copy."""

    overall: dict[str, Any] = field(default_factory=dict)
    captures: dict[int, dict[str, Any]] = field(default_factory=dict)
    """By the count of stored samples before each."""
    annotations: list[dict[str, Any]] = field(default_factory=list)


def remark(text: str) -> Notice:
    """Return a notice that says how a capture was read."""
    return Notice("capture", text, warning=False)


def doubt(text: str) -> Notice:
    """Return a warning about a capture's metadata."""
    return Notice("capture", text)


def truncation(name: object, samples: int, evidence: str) -> Notice:
    text = f"{name} is truncated: {evidence}; its first {samples} samples are read"
    return Notice("truncated", text, details={"sample": samples})


@dataclass(frozen=True, kw_only=True, eq=False)
class Recording:
    """A capture of M antennas, from `open_recording`. It holds no samples in memory.

    A *stream index* counts from the recording's first sample and includes the samples lost in marked gaps.
    `chunks`, `gaps` and packets use it. `read` and `samples` count only the samples that are stored.
    """

    name: str
    form: str
    """In words, such as `SigMF collection`."""
    antennas: int
    files: tuple[Path, ...]
    """Every file that it is read from."""
    sample_rate: float | None = None
    frequency: float | None = None
    link_keys: dict[str, Any] = field(default_factory=dict)
    """The `cpa:` keys, as written and not yet checked."""
    notices: tuple[Notice, ...] = ()
    """How it was read, and what is wrong with it. Gaps are not among them."""

    # For the readers and writers of this package.
    _type: Datatype
    _store: Store | None = field(repr=False)
    _runs: tuple[Run, ...] = field(repr=False)
    _origin: int = field(default=0, repr=False)
    """The recorder's own count at stream index 0."""
    _labels: Labels = field(default_factory=Labels, repr=False)
    _plain_data: Path | None = field(default=None, repr=False)
    """The file that holds the interleaved samples and nothing else, if there is one."""

    def __post_init__(self) -> None:
        if not 1 <= self.antennas <= MAX_ANTENNAS:
            raise InputError(
                f"{self.name} would have {self.antennas} antennas, and the limit is 1 to {MAX_ANTENNAS}; "
                "check its channel count or antenna axis"
            )

    @property
    def datatype(self) -> str:
        """SigMF's name for the stored type."""
        return self._type.name

    @property
    def samples(self) -> int | None:
        """The samples stored for each antenna, or None where there is only metadata."""
        return None if self._store is None else self._stored_before[-1]

    @property
    def span(self) -> int:
        """The stream index after the last sample."""
        return self._runs[-1].stop if self._runs else 0

    @cached_property
    def gaps(self) -> tuple[Gap, ...]:
        stops = [0, *(run.stop for run in self._runs)]
        pairs = zip(stops, self._runs, strict=False)
        return tuple(Gap(stop, run.sample - stop) for stop, run in pairs if run.sample > stop)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(notice.text for notice in self.notices if notice.warning)

    def link(self, *layers: Mapping[str, Any]) -> Link | None:
        """Return the recording's link under any further keys, or None if nothing gives any."""
        try:
            own = merge_keys(self.link_keys)
            if not any(merge_keys(layer) for layer in layers):
                return Link.from_keys(own) if own else None
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        return Link.from_keys(own, *layers)

    def stream(self, *layers: Mapping[str, Any]) -> Stream:
        """Describe the samples, with the link that `link` gives."""
        link = self.link(*layers)
        return Stream(
            antennas=self.antennas, link=link, sample_rate=self.sample_rate, frequency=self.frequency
        )

    def require_samples(self) -> int:
        """Return `samples`, refusing a recording that has no data."""
        if self.samples is None:
            raise InputError(f"{self.name} has metadata but no data file; put its .sigmf-data beside it")
        return self.samples

    def read(self, start: int = 0, count: int | None = None) -> np.ndarray:
        """Return complex64 (count, M) from stored sample `start`: fewer at the end, and straight over gaps."""
        if start < 0 or (count is not None and count < 0):
            raise InputError(f"start and count must be at least 0, not {start} and {count}")
        samples = self.require_samples()
        stop = samples if count is None else min(samples, start + count)
        parts = []
        while start < stop:
            number = bisect_right(self._stored_before, start) - 1
            length = min(stop, self._stored_before[number + 1]) - start
            parts.append(
                self._stored(self._runs[number].sample + start - self._stored_before[number], length)
            )
            start += length
        return self._complex(joined(parts)) if parts else np.empty((0, self.antennas), np.complex64)

    def chunks(
        self, size: int | None = None, start: int = 0, stop: int | None = None
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Yield (stream index, samples) from `start` to `stop`, in either form that `Samples.data` takes.

        Chunks end at gaps and at multiples of `size`, which is about 4 MiB by default.
        """
        for sample, stored in self._stored_chunks(size, start, stop):
            yield sample, np.ascontiguousarray(stored, np.int16) if self._is_int16 else self._complex(stored)

    @property
    def chunk_samples(self) -> int:
        """The default size of a chunk."""
        return CHUNK_BYTES // (self.antennas * (4 if self._is_int16 else 8))

    def position(self, sample: int) -> int:
        """Return how many stored samples come before a stream index."""
        number = self._run_at(sample)
        if number < 0:
            return 0
        run = self._runs[number]
        return self._stored_before[number] + min(sample - run.sample, run.length)

    @property
    def _is_int16(self) -> bool:
        return self._type.is_complex and self._type.part.newbyteorder("=") == CI16.part

    @cached_property
    def _stored_before(self) -> list[int]:
        return list(accumulate((run.length for run in self._runs), initial=0))

    def _run_at(self, sample: int) -> int:
        return bisect_right(self._runs, sample, key=lambda run: run.sample) - 1

    def _stored(self, sample: int, count: int) -> np.ndarray:
        """Return samples of one run as they are stored, by stream index."""
        assert self._store is not None
        run = self._runs[self._run_at(sample)]
        return self._store(run.position + sample - run.sample, count)

    def _stored_chunks(
        self, size: int | None = None, start: int = 0, stop: int | None = None
    ) -> Iterator[tuple[int, np.ndarray]]:
        self.require_samples()
        size = self.chunk_samples if size is None else size
        if size < 1:
            raise InputError(f"a chunk must hold at least 1 sample, not {size}")
        for run in self._runs:
            sample, end = max(start, run.sample), run.stop if stop is None else min(stop, run.stop)
            while sample < end:
                count = min(end - sample, size - sample % size)
                yield sample, self._stored(sample, count)
                sample += count

    def _complex(self, stored: np.ndarray) -> np.ndarray:
        return self._type.to_floats(stored).view(np.complex64)[..., 0]


def joined(parts: list[np.ndarray]) -> np.ndarray:
    """Concatenate, with no copy of a lone part."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def one_run(samples: int) -> tuple[Run, ...]:
    return (Run(0, samples, 0),) if samples else ()
