"""Filler: what a recorder stores in place of samples that it lost.

It is the lowest value of a signed integer type on both I and Q, or NaN, as in Digital RF. Zeros are not
filler: a simulation without noise is full of them.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from ..errors import InputError
from .recording import Recording
from .samples.datatypes import Datatype
from .samples.storage import Run, Storage
from .sigmf.labels import Labels

SHORTEST_FILLER = 32
"""Samples in a row. An overdriven converter reaches its limit on both I and Q, but does not stay there."""
SHORTEST_ON_ONE_ANTENNA = 256
"""Longer, because every antenna must be searched for it. A radio loses whole packets of about this many."""


@cache
def _mark(datatype: Datatype) -> np.generic:
    return datatype.fused(np.full((1, datatype.parts), np.iinfo(datatype.part).min, datatype.part))[0]


def _is_marked(storage: Storage, stored: np.ndarray) -> np.ndarray:
    """Return (n, M): where a sample has filler's value."""
    datatype = storage.datatype
    if datatype.part.kind == "i":
        return datatype.fused(stored) == _mark(datatype)
    return np.isnan(stored[..., 0]) & np.isnan(stored[..., -1])


def _find_filler(storage: Storage, sample: int, stored: np.ndarray, shortest: int) -> np.ndarray | None:
    """Return (n, M), true in the filler of the chunk at stream index `sample`, or None if it has none."""
    if storage.datatype.part.kind == "u":
        return None
    # Every long enough run meets one of these, so a healthy chunk is hardly read.
    probes = stored[::shortest, :1], stored[::SHORTEST_ON_ONE_ANTENNA], stored[-1:]
    if not any(np.count_nonzero(_is_marked(storage, probe)) for probe in probes):
        return None
    run, reach = storage.run_at(sample), SHORTEST_ON_ONE_ANTENNA
    start, stop = max(sample - reach, run.sample), min(sample + len(stored) + reach, run.stop)
    marked = _is_marked(storage, storage.read(start, stop - start))
    filler = _in_runs(marked, reach) | _in_runs(np.all(marked, axis=1)[:, None], shortest)
    filler = filler[sample - start :][: len(stored)]
    return filler if filler.any() else None


def _in_runs(flags: np.ndarray, length: int) -> np.ndarray:
    """Keep the flags that lie in a run of at least `length` down their column: a morphological opening."""
    whole = _window_sums(np.pad(flags, ((length - 1, length - 1), (0, 0))), length) == length
    return _window_sums(whole, length) > 0


def _window_sums(flags: np.ndarray, length: int) -> np.ndarray:
    sums = np.cumsum(np.pad(flags, ((1, 0), (0, 0))), axis=0, dtype=np.int32)
    return sums[length:] - sums[:-length]


def without_filler(
    storage: Storage, size: int, start: int = 0, stop: int | None = None, shortest: int = SHORTEST_FILLER
) -> Iterator[tuple[int, np.ndarray, np.ndarray | None]]:
    """Yield the chunks of `Storage.chunks`, less the instants at which every antenna has filler.

    Each comes with a mask (n, M) of the filler that is left on some antennas, or None.
    """
    for sample, stored in storage.chunks(size, start, stop):
        if (filler := _find_filler(storage, sample, stored, shortest)) is None:
            yield sample, stored, None
            continue
        edges = np.flatnonzero(np.diff(~filler.all(axis=1), prepend=False, append=False)).tolist()
        for low, high in zip(edges[::2], edges[1::2], strict=True):
            yield sample + low, stored[low:high], filler[low:high] if filler[low:high].any() else None


def mark_filler(recording: Recording, shortest: int = SHORTEST_FILLER) -> Recording:
    """Return the recording with its filler as gaps, which takes a pass over it."""
    old, runs = recording.storage, list[Run]()
    for sample, stored, _ in without_filler(old, recording.chunk_samples, shortest=shortest):
        if runs and runs[-1].stop == sample:
            runs[-1] = runs[-1]._replace(length=runs[-1].length + len(stored))
        else:
            runs.append(old.run_at(sample).part(sample, sample + len(stored)))
    new = replace(old, runs=tuple(runs))
    if new.samples == old.samples:
        return recording
    return replace(recording, storage=new, labels=_moved(recording.labels, old, new))


def _moved(labels: Labels, old: Storage, new: Storage) -> Labels:
    """Return labels whose positions count the samples that `new` keeps."""

    def place(position: int) -> int:
        return new.count_before(old.index_of(position))

    captures = {}
    for position, fields in sorted(labels.captures.items()):
        is_kept = place(position + 1) > place(position)  # or else its time is that of a lost sample
        captures[place(position)] = {key: fields[key] for key in fields if is_kept or key != "core:datetime"}
    annotations = []
    for fields in labels.annotations:
        start = fields["core:sample_start"]
        annotations.append(fields | {"core:sample_start": place(start)})
        if "core:sample_count" in fields:
            annotations[-1]["core:sample_count"] = place(start + fields["core:sample_count"]) - place(start)
    return Labels(labels.overall, captures, annotations)


def trim_filler(recording: Recording) -> Recording:
    """Return an unlabelled recording from its first true sample to its last."""
    storage, size = recording.storage, recording.chunk_samples

    def true_samples(run: Run, start: int) -> list[int]:
        stored = storage.read(start, min(size, run.stop - start))
        found = np.flatnonzero(~_is_marked(storage, stored).all(axis=1))
        return (start + found[[0, -1]]).tolist() if len(found) else []

    forwards = (true_samples(run, at) for run in storage.runs for at in range(run.sample, run.stop, size))
    backwards = (
        true_samples(run, at) for run in storage.runs[::-1] for at in range(run.sample, run.stop, size)[::-1]
    )
    if (found := next(filter(None, forwards), None)) is None:
        raise InputError(f"{recording.name} holds only filler for lost samples; record it again")
    first, stop = found[0], next(filter(None, backwards))[1] + 1
    parts = (run.part(first, stop) for run in storage.runs)
    runs = tuple(run._replace(sample=run.sample - first) for run in parts if run.length > 0)
    return replace(recording, storage=replace(storage, runs=runs, origin=storage.origin + first))
