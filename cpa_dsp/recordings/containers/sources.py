"""Where a recording's bytes come from: a stretch of a file, or of a compressed stream."""

import hashlib
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Protocol

import numpy as np

from ...errors import InputError

PIECE_BYTES = 4 << 20


class Source(Protocol):
    @property
    def size(self) -> int: ...

    def read(self, offset: int, count: int) -> np.ndarray:
        """Return exactly these bytes, as an aligned and writable uint8 array."""


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Turn a failure to read or unpack into a message."""
    try:
        yield
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        reason = getattr(error, "strerror", None) or f"it is damaged ({error})"
        raise InputError(f"cannot read {name}: {reason}; check the file") from None


def _shrank(name: object) -> InputError:
    return InputError(f"{name} became shorter while it was being read; let its writer finish first")


@dataclass(frozen=True)
class FileBytes:
    """`size` bytes of a file, from `start`."""

    path: Path
    start: int
    size: int

    @classmethod
    def whole(cls, path: Path) -> "FileBytes":
        with reading(path), open(path, "rb") as file:
            return cls(path, 0, os.fstat(file.fileno()).st_size)

    def read(self, offset: int, count: int) -> np.ndarray:
        """Copy, rather than map: unmapping interrupts every core, and a file that shrinks would crash us."""
        content, done = np.empty(count, np.uint8), 0
        with reading(self.path):
            file = os.open(self.path, os.O_RDONLY)
            try:
                while done < count:
                    if not (got := os.preadv(file, [content[done:].data], self.start + offset + done)):
                        raise _shrank(self.path)
                    done += got
            finally:
                os.close(file)
        return content

    def at_most(self, offset: int, count: int) -> bytes:
        """Return these bytes of a header, or as many of them as there are."""
        count = min(count, self.size - offset)
        return self.read(offset, count).tobytes() if count > 0 else b""


class Unpacker:
    """A decompressed stream as a seekable file. Where it was cut off, it just ends."""

    def __init__(self, open_stream: Callable[[], IO[bytes] | io.BufferedIOBase], name: str) -> None:
        self._open, self.name = open_stream, name
        self._stream: IO[bytes] | io.BufferedIOBase | None = None
        self._position = 0

    def _next(self, count: int) -> bytes:
        with reading(self.name):
            self._stream = self._stream or self._open()
            try:
                piece = self._stream.read1(min(count, PIECE_BYTES))  # type: ignore[union-attr]
            except EOFError:
                return b""
        self._position += len(piece)
        return piece

    def _pieces(self, stop: int) -> Iterator[bytes]:
        while self._position < stop and (piece := self._next(stop - self._position)):
            yield piece

    def read(self, count: int) -> bytes:
        return b"".join(self._pieces(self._position + count))

    def tell(self) -> int:
        return self._position

    def seek(self, position: int) -> int:
        """Go as near to `position` as the stream reaches. Going back starts again from its beginning."""
        if position < self._position:
            self.close()
        for _ in self._pieces(position):
            pass
        return self._position

    def close(self) -> None:
        if self._stream:
            self._stream.close()
        self._stream, self._position = None, 0

    __del__ = close


@dataclass(frozen=True)
class PackedBytes:
    """`size` bytes of a compressed stream, from `start`. Quick only when read in order."""

    stream: Unpacker
    start: int
    size: int

    def read(self, offset: int, count: int) -> np.ndarray:
        self.stream.seek(self.start + offset)
        content = self.stream.read(count)
        if len(content) < count:
            raise _shrank(self.stream.name)
        return np.frombuffer(content, np.uint8).copy()


def pieces(source: Source) -> Iterator[np.ndarray]:
    """Yield all of a source, a few megabytes at a time."""
    for offset in range(0, source.size, PIECE_BYTES):
        yield source.read(offset, min(PIECE_BYTES, source.size - offset))


def sha512(source: Source) -> str:
    digest = hashlib.sha512()
    for piece in pieces(source):
        digest.update(piece.data)
    return digest.hexdigest()
