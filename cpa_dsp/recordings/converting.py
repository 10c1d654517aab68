"""Copies any recording into one SigMF pair, losing as little as the datatype allows."""

import math
from collections.abc import Callable, Iterator
from os import PathLike

import numpy as np

from ..errors import InputError
from ..messages import Stream
from .recording import Recording
from .samples.datatypes import Datatype
from .sigmf.writer import RecordingWriter

_LOWEST_EXPONENT = -1075
_SPIKE_SHARE = 1e-4
_SPIKE_OCTAVES = 4


def fitting_scale(recording: Recording, datatype: Datatype) -> float:
    """Return the power of two by which float samples best fit an integer type, from one pass over them.

    It is 1 where they fit as they are, exactly or with at most a quarter of the bits unused. Otherwise it
    brings the peak into the top octave. Rare spikes far above all else are left to clip.
    """
    if recording.storage.datatype.is_integer or not datatype.is_integer:
        return 1.0
    counts, is_exact = np.zeros(-2 * _LOWEST_EXPONENT, np.int64), True
    full_scale = 2.0 ** (datatype.bits - 1)
    for _, stored in _stored(recording):
        values = stored[np.isfinite(stored) & (stored != 0)].astype(np.float64)
        with np.errstate(over="ignore"):
            is_exact = is_exact and np.array_equal(np.rint(values * full_scale), values * full_scale)
            # The positive limit is a step short of full scale, and the negative one reaches it.
            reach = np.where(values > 0, values * (1 + 0.5 / full_scale), np.nextafter(values, 0))
        counts += np.bincount(np.frexp(reach)[1] - _LOWEST_EXPONENT, minlength=len(counts))
    if not counts.any():
        return 1.0
    bulk = int(np.searchsorted(np.cumsum(counts), counts.sum() * (1 - _SPIKE_SHARE)))
    top = int(np.flatnonzero(counts[: bulk + _SPIKE_OCTAVES + 1])[-1]) + _LOWEST_EXPONENT
    if top <= 0 and (is_exact or -top < datatype.bits // 4):
        return 1.0
    return math.ldexp(1, min(-top, 1023))


def _stored(recording: Recording) -> Iterator[tuple[int, np.ndarray]]:
    recording.require_samples()
    return recording.storage.chunks(recording.chunk_samples)


def convert(
    recording: Recording,
    base: str | PathLike[str],
    stream: Stream,
    datatype: Datatype,
    scale: float = 1.0,
    on_progress: Callable[[int], None] = lambda samples: None,
) -> RecordingWriter:
    """Write the pair, with the recording's gaps, times and annotations, and return its finished writer."""
    source = recording.storage.datatype
    if source.is_complex and not datatype.is_complex:
        raise InputError(f"{datatype.name} is real and would lose Q; use c{datatype.name[1:]}")
    chunks, inputs, labels = _stored(recording), recording.files, recording.labels
    with RecordingWriter(base, stream, datatype.name, scale=scale, inputs=inputs, labels=labels) as writer:
        for start, stored in chunks:
            writer.write_stored(stored, source, start)
            on_progress(len(stored))
    return writer
