"""An open recording, whatever its form."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..air.link import MAX_ANTENNAS, Link, merge_keys
from ..errors import InputError
from ..messages import Notice, Stream
from .samples.storage import Storage, joined
from .sigmf.labels import Labels

CHUNK_BYTES = 5 << 19


class Gap(NamedTuple):
    """Samples that the recording marks as lost."""

    sample: int
    """The stream index of the first."""
    missing: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Recording:
    """A capture of M antennas, from `open_recording`. Samples are read only when asked for.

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

    # These two serve the package's own readers and writers, and are no part of the public interface.
    storage: Storage = field(repr=False)
    labels: Labels = field(default_factory=Labels, repr=False)

    def __post_init__(self) -> None:
        check_antennas(self.antennas, self.name)

    @property
    def datatype(self) -> str:
        """SigMF's name for the stored type."""
        return self.storage.datatype.name

    @property
    def samples(self) -> int | None:
        """The samples stored for each antenna, or None where there is only metadata."""
        return None if self.storage.store is None else self.storage.samples

    @property
    def span(self) -> int:
        """The stream index after the last sample."""
        return self.storage.index_of(self.samples or 0)

    @cached_property
    def gaps(self) -> tuple[Gap, ...]:
        runs = self.storage.runs
        pairs = zip([0, *(run.stop for run in runs)], runs, strict=False)
        return tuple(Gap(stop, run.sample - stop) for stop, run in pairs if run.sample > stop)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(notice.text for notice in self.notices if notice.warning)

    @property
    def chunk_samples(self) -> int:
        """The default size of a chunk: about 2.5 MiB."""
        return CHUNK_BYTES // (self.antennas * (4 if self._is_int16 else 8))

    def link(self, *layers: Mapping[str, Any]) -> Link | None:
        """Return the recording's link under any further keys, or None if nothing gives any."""
        given = any(merge_keys(layer) for layer in layers)
        try:
            own = merge_keys(self.link_keys)
            if not given:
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
            raise InputError(f"{self.name} has metadata but no data file; put its dataset beside it")
        return self.samples

    def read(self, start: int = 0, count: int | None = None) -> np.ndarray:
        """Return scaled complex64 (count, M) from stored sample `start`, across gaps; fewer at the end."""
        if start < 0 or (count is not None and count < 0):
            raise InputError(f"start and count must be at least 0, not {start} and {count}")
        self.require_samples()
        stop = None if count is None else self.storage.index_of(start + count)
        chunks = self.storage.chunks(self.span + 1, self.storage.index_of(start), stop)
        parts = [self._complex(stored) for _, stored in chunks]
        return joined(parts) if parts else np.empty((0, self.antennas), np.complex64)

    def chunks(
        self, size: int | None = None, start: int = 0, stop: int | None = None, *, scaled: bool = False
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Yield (stream index, samples) from `start` to `stop`, cut at gaps and at multiples of `size`.

        With `scaled`, samples are always complex64 (n, M) with full scale at 1, as from `read`. Without it,
        a 16-bit complex recording gives its raw integers, int16 (n, M, 2), and any other is as with `scaled`.
        """
        self.require_samples()
        if size is not None and size < 1:
            raise InputError(f"a chunk must hold at least 1 sample, not {size}")
        for sample, stored in self.storage.chunks(size or self.chunk_samples, start, stop):
            yield sample, self._complex(stored) if scaled else self.as_chunk(stored)

    def as_chunk(self, stored: np.ndarray) -> np.ndarray:
        """Return stored values as `chunks` gives them by default. Like `storage`, it is internal."""
        return np.ascontiguousarray(stored, np.int16) if self._is_int16 else self._complex(stored)

    @property
    def _is_int16(self) -> bool:
        return self.datatype.startswith("ci16")

    def _complex(self, stored: np.ndarray) -> np.ndarray:
        return self.storage.datatype.to_floats(stored).view(np.complex64)[..., 0]


def check_antennas(antennas: int, name: object) -> None:
    if not 1 <= antennas <= MAX_ANTENNAS:
        raise InputError(
            f"{name} would have {antennas} antennas, but the limit is 1 to {MAX_ANTENNAS}; "
            "check its channel count or antenna axis"
        )


def with_notices(recording: Recording, *notices: Notice) -> Recording:
    return replace(recording, notices=(*notices, *recording.notices))
