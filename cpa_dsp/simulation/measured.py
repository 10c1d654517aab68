"""Channels from a file: a .npy of flat channels, or a .npz of paths."""

import math
import zipfile
import zlib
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
    """(positions, antennas) or (positions, paths, antennas) complex64, finite, at unit mean power"""
    skipped: int
    """The rows of the file that held NaN or infinity."""
    delays: np.ndarray | None = None
    """(positions, paths), in seconds after each position's first path"""

    @property
    def paths(self) -> int:
        return 1 if self.delays is None else self.delays.shape[1]

    @property
    def antennas(self) -> int:
        return self.rows.shape[-1]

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
    with path.open("rb") as file:
        if file.read(2) == b"PK":
            return _load_paths(path)
    try:
        table = np.lib.format.open_memmap(path, mode="r")
    except (ValueError, EOFError):
        raise InputError(f"{path} is not a whole .npy file of numbers; write it with numpy.save") from None
    if table.ndim != 2 or table.dtype.kind not in "cfi" or not 0 < table.size <= MAX_FRAME_VALUES:
        raise InputError(
            f"{path} holds {table.dtype} of shape {table.shape}; channels are complex numbers of shape "
            f"(positions, antennas), from 1 to {MAX_FRAME_VALUES} in all"
        )
    rows = table[np.isfinite(table).all(axis=1)]
    return MeasuredChannels(path, _at_unit_power(path, rows), len(table) - len(rows))


def _at_unit_power(path: Path, table: np.ndarray) -> np.ndarray:
    """Scale all positions together, so that the paths to an antenna have a power of 1 on average."""
    rows = np.array(table, np.complex128, order="C")
    if not rows.any():
        raise InputError(f"{path} has no usable channel: every row holds NaN, infinity or only zeros")
    rows /= np.abs(rows).max()
    rows /= np.sqrt(np.mean(np.abs(rows) ** 2) * (rows.shape[1] if rows.ndim == 3 else 1))
    return rows.astype(np.complex64)


def _load_paths(path: Path) -> MeasuredChannels:
    gains, delays = _read_arrays(path)
    if not (gains.ndim == 3 and gains.size and gains.dtype.kind in "cfi"):
        raise InputError(
            f"gains in {path} is {gains.dtype} of shape {gains.shape}; it must be complex numbers of shape "
            "(positions, paths, antennas)"
        )
    if delays.shape != gains.shape[:2] or delays.dtype.kind not in "fiu":
        raise InputError(
            f"delays in {path} is {delays.dtype} of shape {delays.shape}; it must be real seconds of shape "
            f"(positions, paths), which is {gains.shape[:2]} for its gains of (positions, paths, antennas)"
        )
    used = np.asarray(gains.any(axis=2))  # a path with no gain may have any delay
    usable = np.isfinite(gains).all(axis=(1, 2)) & (np.isfinite(delays) | ~used).all(axis=1)
    rows, used, delays = _at_unit_power(path, gains[usable]), used[usable], delays[usable].astype(float)
    first = np.where(used, delays, np.inf).min(axis=1, keepdims=True)
    after = np.subtract(delays, first, out=np.zeros_like(delays), where=used)
    return MeasuredChannels(path, rows, len(gains) - len(rows), after)


def _read_arrays(path: Path) -> list[np.ndarray]:
    try:
        with zipfile.ZipFile(path) as archive:
            held = {name.removesuffix(".npy"): name for name in archive.namelist()}
            if not held.keys() >= {"gains", "delays"}:
                raise InputError(
                    f"{path} holds {', '.join(list(held)[:8]) or 'nothing'}, but not gains and delays; "
                    "write it with numpy.savez(FILE, gains=..., delays=...)"
                )
            return [_read_array(path, archive, held[name]) for name in ("gains", "delays")]
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, RuntimeError):
        raise InputError(f"{path} is not a whole .npz file of numbers; write it with numpy.savez") from None


def _read_array(path: Path, archive: zipfile.ZipFile, name: str) -> np.ndarray:
    npy = np.lib.format
    with archive.open(name) as member:
        read_header = (
            npy.read_array_header_1_0 if npy.read_magic(member) == (1, 0) else npy.read_array_header_2_0
        )
        shape, _, dtype = read_header(member)
        if math.prod(shape) * dtype.itemsize > 8 * MAX_FRAME_VALUES:
            raise InputError(f"{name} in {path} is above {MAX_FRAME_VALUES >> 27} GiB; keep fewer positions")
        member.seek(0)
        return npy.read_array(member)
