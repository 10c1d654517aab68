"""The members of a tar or zip archive, read in place. Nothing is ever extracted under its own name."""

import bz2
import gzip
import lzma
import posixpath
import shutil
import tarfile
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...errors import InputError
from ...files.text import MAX_TEXT_BYTES
from ..notices import printable
from .places import COLLECTION, META, leads_out
from .sources import FileBytes, PackedBytes, Source, Unpacker, pieces, reading

MAX_MEMBERS = 50_000
FREELY_UNPACKED_BYTES = 1 << 30
MAX_EXPANSION = 200
"""Beyond `FREELY_UNPACKED_BYTES`, an archive may unpack to this many times its size. Noise gives under 10."""
_MAX_HEADER_BYTES = 1 << 20
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    b"BZh": bz2.open,
}
_ZIP = b"PK\x03\x04"


def is_archive(head: bytes) -> bool:
    return head.startswith((_ZIP, *_COMPRESSIONS)) or head[257:262] == b"ustar"


@dataclass(frozen=True)
class _Held:
    """Metadata, kept from the one pass that lists a tar."""

    content: bytes

    @property
    def size(self) -> int:
        return len(self.content)

    def read(self, offset: int, count: int) -> np.ndarray:
        return np.frombuffer(self.content, np.uint8, count, offset).copy()


class _Spool:
    """A compressed tar, unpacked into one temporary file when it is first read."""

    def __init__(self, whole: PackedBytes) -> None:
        self._whole = whole

    @cached_property
    def file(self) -> IO[bytes]:
        folder, whole = tempfile.gettempdir(), self._whole
        if shutil.disk_usage(folder).free < whole.size:
            raise InputError(
                f"{whole.stream.name} needs {whole.size >> 20} MiB in {folder} to be read side by side; "
                "set TMPDIR to a folder with room, or unpack it yourself"
            )
        file = tempfile.TemporaryFile()  # noqa: SIM115 - closed with the spool
        weakref.finalize(self, file.close)
        file.writelines(piece.data for piece in pieces(whole))
        return file


@dataclass(frozen=True)
class _Spooled:
    spool: _Spool
    start: int
    size: int

    def read(self, offset: int, count: int) -> np.ndarray:
        self.spool.file.seek(self.start + offset)
        return np.fromfile(self.spool.file, np.uint8, count)


class _TarHeaders:
    """What `tarfile` reads, refusing a header that it would load whatever its size."""

    def __init__(self, stream: Any) -> None:
        self._stream, self.seek, self.tell = stream, stream.seek, stream.tell

    def read(self, count: int) -> bytes:
        if not 0 <= count <= _MAX_HEADER_BYTES:
            raise InputError(f"{self._stream.name} has a member header of {count} bytes; it is damaged")
        return self._stream.read(count)


class Archive:
    """A `Place`."""

    def __init__(self, path: Path, head: bytes) -> None:
        self.path = path
        self.cut_short: list[str] = []
        """The member, if any, in which the archive breaks off."""
        self._size = FileBytes.whole(path).size
        self._members: dict[str, Source | None] = {}
        self._text_bytes = 0
        self._is_compressed_tar = False
        with reading(path):
            for name, source in self._list_zip() if head.startswith(_ZIP) else self._list_tar(head):
                self._add(name, source)

    @property
    def names(self) -> list[str]:
        return list(self._members)

    def label(self, name: str) -> str:
        return f"{self.path}:{printable(name)}"

    def file(self, name: str) -> Path:
        return self.path

    def find(self, name: str) -> Source | None:
        if self._members.get(name, True) is None:
            raise InputError(f"{self.label(name)} is a link, or sparse or encrypted; archive the plain file")
        return self._members.get(name)

    def contains(self, name: str) -> bool:
        return not leads_out(name)

    def elsewhere(self, file_name: str) -> list[str]:
        return [name for name in self._members if posixpath.basename(name) == file_name]

    def expect_side_by_side(self) -> None:
        """Prepare for several members to be read in step, which one compressed stream does not allow."""
        packed = {name: source for name, source in self._members.items() if isinstance(source, PackedBytes)}
        if self._is_compressed_tar and packed:
            last = max(packed.values(), key=lambda source: source.start)
            spool = _Spool(PackedBytes(last.stream, 0, last.start + last.size))
            self._members |= {
                name: _Spooled(spool, source.start, source.size) for name, source in packed.items()
            }

    def _add(self, given: str, source: Source | None) -> None:
        name = posixpath.normpath(given.replace("\\", "/"))
        if leads_out(name):
            raise InputError(f"{self.path} has a member {given!r}, which leads outside it; archive it afresh")
        if not posixpath.basename(name).startswith("._"):  # macOS adds such a twin to each file
            self._members[name] = source

    def _check(self, members: int, unpacked: int) -> None:
        if members > MAX_MEMBERS:
            raise InputError(f"{self.path} has more than {MAX_MEMBERS} members; unpack it yourself")
        if unpacked > max(FREELY_UNPACKED_BYTES, MAX_EXPANSION * self._size):
            raise InputError(
                f"{self.path} would unpack to {unpacked >> 20} MiB, over {MAX_EXPANSION} times its size; "
                "if you trust it, unpack it yourself"
            )

    def _count_text(self, name: str, size: int) -> bool:
        """Tell whether a member is metadata, and hold all of that to one limit."""
        if is_text := name.lower().endswith((META, COLLECTION)):
            self._text_bytes += size
        if self._text_bytes > MAX_TEXT_BYTES:
            raise InputError(
                f"{self.path} has over {MAX_TEXT_BYTES >> 20} MiB of metadata; unpack it yourself"
            )
        return is_text

    def _list_zip(self) -> Iterator[tuple[str, Source | None]]:
        try:
            archive = zipfile.ZipFile(self.path)
        except (NotImplementedError, ValueError) as error:
            raise zipfile.BadZipFile(error) from None
        members = [member for member in archive.infolist() if not member.filename.endswith("/")]
        self._check(len(members), sum(member.file_size for member in members))
        for member in members:
            self._count_text(member.filename, member.file_size)
            is_link, is_encrypted = (member.external_attr >> 28) == 0o12, member.flag_bits & 0x61
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                # `zipfile` unpacks the other methods with no bound on memory.
                raise InputError(
                    f"{self.path} is compressed by a method other than deflate; unpack it yourself"
                )
            stream = Unpacker(partial(archive.open, member), self.label(member.filename))
            yield (
                member.filename,
                None if is_link or is_encrypted else PackedBytes(stream, 0, member.file_size),
            )

    def _list_tar(self, head: bytes) -> Iterator[tuple[str, Source | None]]:
        opener = next((opener for magic, opener in _COMPRESSIONS.items() if head.startswith(magic)), None)
        self._is_compressed_tar = opener is not None
        unpacker = opener and partial(Unpacker, partial(opener, self.path), str(self.path))
        with closing(unpacker() if unpacker else open(self.path, "rb")) as stream:
            for count, member in enumerate(self._tar_members(stream), 1):
                start, size = member.offset_data, member.size
                self._check(count, start + size if unpacker else 0)
                source: Source | None
                if not member.isreg() or member.issparse():
                    source = None
                elif self._count_text(member.name, size):
                    stream.seek(start)
                    source = _Held(stream.read(size))
                elif unpacker:
                    source = PackedBytes(unpacker(), start, stream.seek(start + size) - start)
                else:
                    source = FileBytes(self.path, start, min(size, self._size - start))
                if source and source.size < size:
                    self.cut_short.append(member.name)
                if not member.isdir():
                    yield member.name, source
            if unpacker:  # the compression's checksum comes last, after the tar's padding
                stream.seek(stream.tell() + _MAX_HEADER_BYTES)

    def _tar_members(self, stream: Any) -> Iterator[tarfile.TarInfo]:
        """Yield the members up to where the archive ends, breaks off or stops making sense."""
        try:
            archive = tarfile.TarFile(fileobj=_TarHeaders(stream))  # type: ignore[arg-type]
            while (member := archive.next()) and member.size >= 0:
                archive.members.clear()  # type: ignore[attr-defined]
                yield member
        except InputError:
            raise
        except (tarfile.TarError, ValueError, OverflowError, RecursionError, IndexError):
            if not self._members:
                raise InputError(
                    f"{self.path} holds no tar archive; unpack it, and open what it holds"
                ) from None
