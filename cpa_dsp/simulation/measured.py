"""Measured channels, read from a .npy file of (positions, antennas)."""

from dataclasses import dataclass
from functools import lru_cache
from os import PathLike
from pathlib import Path

import numpy as np

from ..air.link import MAX_FRAME_VALUES
from ..errors import InputError
from ..messages import Notice


@dataclass(frozen=True, eq=False)
class MeasuredChannels:
    path: Path
    rows: np.ndarray
    """(positions, antennas) complex64, finite, at unit mean power"""
    skipped: int
    """The rows of the file that held NaN or infinity."""

    @property
    def antennas(self) -> int:
        return self.rows.shape[1]

    def notices(self, users: int) -> list[Notice]:
        """Return what to tell someone who draws `users` rows for each frame."""
        usable, found = len(self.rows), []
        if self.skipped:
            text = f"{self.path}: skipped {self.skipped} of {usable + self.skipped} rows for NaN or infinity"
            found.append(Notice("channels", text, details={"skipped": self.skipped}))
        if users > usable:
            text = f"{self.path} has {usable} usable rows for {users} users, so some users share a channel"
            found.append(Notice("channels", text))
        return found


def measured_channels(path: str | PathLike[str]) -> MeasuredChannels:
    """Return a file's usable rows. The last few files read are kept for as long as they do not change."""
    try:
        status = Path(path).stat()
        return _load(Path(path), (status.st_ino, status.st_mtime_ns, status.st_size))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None


@lru_cache(maxsize=2)
def _load(path: Path, _version: tuple[int, ...]) -> MeasuredChannels:
    try:
        table = np.lib.format.open_memmap(path, mode="r")
    except (ValueError, EOFError):
        raise InputError(f"{path} is not a whole .npy file of numbers; write it with numpy.save") from None
    if table.ndim != 2 or table.dtype.kind not in "cfi" or not 0 < table.size <= MAX_FRAME_VALUES:
        raise InputError(
            f"{path} holds {table.dtype} of shape {table.shape}; channels are complex numbers of shape "
            f"(positions, antennas), from 1 to {MAX_FRAME_VALUES} in all"
        )
    rows = np.array(table[np.isfinite(table).all(axis=1)], np.complex128, order="C")
    if not rows.any():
        raise InputError(f"{path} has no usable channel: every row holds NaN, infinity or only zeros")
    rows /= np.abs(rows).max()
    rows /= np.sqrt(np.mean(np.abs(rows) ** 2))
    return MeasuredChannels(path, rows.astype(np.complex64), len(table) - len(rows))
