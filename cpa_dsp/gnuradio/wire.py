"""A gr-zeromq stream message: an optional header with the offset and the tags, then complex64 items."""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..files.pmt import MalformedError, Parser, serialize

VALUE = np.dtype("<c8")
MAX_OFFSET = 1 << 53  # years of samples at any rate, and far from the end of int64

_MAGIC = b"\xf0\x5f"
_VERSION = 1
_FIXED = "<2sBQQ"  # magic, version, offset, number of tags


class Tag(NamedTuple):
    offset: int
    key: Any
    value: Any


class Piece(NamedTuple):
    """Consecutive items, numbered as their sender counts them."""

    offset: int
    data: np.ndarray
    """(items, antennas) complex64; flat as `unpack` gives it, since a message does not state its width"""
    tags: Sequence[Tag] = ()

    @property
    def end(self) -> int:
        return self.offset + len(self.data)


def pack_header(offset: int, tags: Sequence[Tag] = ()) -> bytes:
    """Return the bytes that go before the samples when a sink passes tags."""
    parts = [struct.pack(_FIXED, _MAGIC, _VERSION, offset, len(tags))]
    for tag in tags:
        parts += [struct.pack("<Q", tag.offset), *map(serialize, (tag.key, tag.value, "cpa-dsp"))]
    return b"".join(parts)


def starts_like_header(content: bytes | memoryview) -> bool:
    return content[:2] == _MAGIC


def unpack(content: bytes | memoryview) -> Piece:
    """Read a message that has the header, or raise `MalformedError`. The samples are not copied."""
    if not starts_like_header(content):
        raise MalformedError("it does not start with GNU Radio's tag header")
    parser = Parser(content)
    _, version, offset, count = parser.numbers(_FIXED)
    if version != _VERSION:
        raise MalformedError(f"its header has version {version}, and only {_VERSION} is known")
    if offset > MAX_OFFSET:
        raise MalformedError(f"its offset, {offset}, is beyond belief")
    tags = []
    for _ in range(count):
        tags.append(Tag(parser.numbers("<Q")[0], parser.value(), parser.value()))
        parser.value()  # the block that made the tag
    return Piece(offset, unpack_values(parser.rest), tags)


def unpack_values(content: bytes | memoryview) -> np.ndarray:
    """Read bare samples, flat."""
    if len(content) % VALUE.itemsize:
        raise MalformedError(f"{len(content)} bytes are not a whole number of complex64 samples")
    return np.frombuffer(content, VALUE)
