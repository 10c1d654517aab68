"""Copies any recording into one SigMF pair, losing as little as the datatype allows."""

import math
from collections.abc import Callable, Iterator
from os import PathLike

import numpy as np

from ..errors import InputError
from ..messages import Stream
from .filler import mark_filler
from .recording import Recording
from .samples.datatypes import Datatype
from .sigmf.writer import RecordingWriter

_LOWEST_EXPONENT = -1075
_SPIKE_SHARE = 1e-4
_SPIKE_OCTAVES = 4
_FLOAT32_OCTAVES = 100  # either side of 1: its exponent reaches 126, less the 24 bits below a peak


def fitting_scale(recording: Recording, datatype: Datatype) -> float:
    """Return the power of two by which samples best fit a narrower type, from one pass over them.

    It is 1 where they fit as they are, exactly or with at most a quarter of the bits unused. Otherwise it
    brings the peak into the top octave. Rare spikes far above all else are left to clip.
    """
    source = recording.storage.datatype
    if source.bits <= datatype.bits if source.is_integer == datatype.is_integer else source.is_integer:
        return 1.0
    counts, is_exact = np.zeros(-2 * _LOWEST_EXPONENT, np.int64), True
    full_scale = 2.0 ** (datatype.bits - 1)
    for _, stored in _stored(recording):
        values = source.to_floats(stored, np.float64)
        values = values[np.isfinite(values) & (values != 0)]
        with np.errstate(over="ignore"):
            is_exact = is_exact and np.array_equal(np.rint(values * full_scale), values * full_scale)
            # The positive limit is a step short of full scale, and the negative one reaches it.
            reach = np.where(values > 0, values * (1 + 0.5 / full_scale), np.nextafter(values, 0))
        counts += np.bincount(np.frexp(reach)[1] - _LOWEST_EXPONENT, minlength=len(counts))
    if not counts.any():
        return 1.0
    bulk = int(np.searchsorted(np.cumsum(counts), counts.sum() * (1 - _SPIKE_SHARE)))
    top = int(np.flatnonzero(counts[: bulk + _SPIKE_OCTAVES + 1])[-1]) + _LOWEST_EXPONENT
    if not datatype.is_integer:
        fits = abs(top) < _FLOAT32_OCTAVES
    else:  # an integer at its own limit is a rounding step over the narrower one's
        fits = source.is_integer if top > 0 else is_exact or -top < datatype.bits // 4
    if fits:
        return 1.0
    return math.ldexp(1, min(-top, 1023))


def for_datatype(recording: Recording, datatype: Datatype) -> Recording:
    """Return the recording with its filler as gaps, if the new type would disguise it as samples."""
    source = recording.storage.datatype
    is_disguised = datatype.is_integer if not source.is_integer else source.part.kind == "i"
    return mark_filler(recording) if is_disguised and recording.samples else recording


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
