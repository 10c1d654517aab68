"""Samples that lie time first in a file, with the antennas interleaved."""

from array import array
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..containers.sources import Source
from .datatypes import Datatype
from .storage import Storage, joined, runs_between


class Extent(NamedTuple):
    """Consecutive samples in a file."""

    offset: int
    """In bytes, of the first."""
    samples: int
    """For each antenna."""
    lost_before: int = 0
    """The samples that the recorder lost since the extent before."""


@dataclass(frozen=True)
class Interleaved:
    """A store whose segments begin at sample `starts[k]` and byte `offsets[k]`."""

    source: Source
    datatype: Datatype
    antennas: int
    starts: Sequence[int] = (0,)
    offsets: Sequence[int] = (0,)

    def __call__(self, position: int, count: int) -> np.ndarray:
        instant, stop, parts = self.antennas * self.datatype.size, position + count, []
        while position < stop:
            segment = bisect_right(self.starts, position) - 1
            end = min([stop, *self.starts[segment + 1 : segment + 2]])
            offset = self.offsets[segment] + (position - self.starts[segment]) * instant
            parts.append(self.source.read(offset, (end - position) * instant))
            position = end
        return joined(parts).view(self.datatype.part).reshape(count, self.antennas, self.datatype.parts)


def interleaved_storage(
    source: Source, datatype: Datatype, antennas: int, extents: Iterable[Extent], name: object
) -> Storage:
    starts, offsets, losses, position = array("q"), array("q"), [], 0
    for offset, samples, lost in extents:
        if min(offset, samples, lost) < 0 or offset + samples * antennas * datatype.size > source.size:
            raise InputError(
                f"{name} claims {samples} samples at byte {offset}, after {lost} lost ones, which does not "
                f"fit its {source.size} bytes; copy it again"
            )
        starts.append(position)
        offsets.append(offset)
        if lost:
            losses.append((position, lost))
        position += samples
    store = Interleaved(source, datatype, antennas, starts, offsets)
    return Storage(datatype, store, runs_between(losses, position, name))
