"""Load shedding: a live receiver that falls behind lowers its effort before its source must drop frames.

The source and the canceller may run in different processes, with any blocks between them. So the source
keeps the fill of its buffer in a file of one byte, the gauge, and the canceller reads that for each frame.
"""

import os
from pathlib import Path

from ..errors import InputError

_FULL_EFFORT_BELOW = 1 / 8  # of the buffer: a stall of the machine, or one hard frame, costs no effort
_LEAST_EFFORT_FROM = 1 / 2  # where a source that has dropped frames begins to keep them again
_STEPS = 255


def effort_at(fill: float, full_effort: int) -> int:
    """Return the effort for a buffer that is this share full. It falls geometrically, down to 1.

    >>> [effort_at(fill, 100) for fill in (0, 1 / 8, 5 / 16, 1 / 2, 1)]
    [100, 100, 10, 1, 1]
    """
    room = (_LEAST_EFFORT_FROM - fill) / (_LEAST_EFFORT_FROM - _FULL_EFFORT_BELOW)
    return round(full_effort ** min(max(room, 0), 1))


class Gauge:
    """A share from 0 to 1 that one block writes and another reads. Close it after use."""

    def __init__(self, path: Path) -> None:
        try:
            self._file = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
        except OSError as error:
            raise InputError(f"cannot use {path} as a gauge: {error.strerror}; name another file") from None
        self._written: int | None = None
        if os.fstat(self._file).st_size > 1:
            self.close()
            raise InputError(f"{path} holds other data, and is no gauge; name another file")

    def write(self, share: float) -> None:
        if (steps := round(min(share, 1) * _STEPS)) != self._written:
            os.pwrite(self._file, bytes([steps]), 0)
            self._written = steps

    def read(self) -> float:
        return int.from_bytes(os.pread(self._file, 1, 0)) / _STEPS

    def close(self) -> None:
        os.close(self._file)
