"""Samples that lie time first in a file, with the antennas interleaved."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..containers.sources import Source
from .datatypes import Datatype
from .storage import joined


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
