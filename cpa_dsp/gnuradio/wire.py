"""A gr-zeromq stream message: an optional header with the offset and the tags, then the items."""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import unknown_name
from ..files.pmt import MalformedError, Parser, serialize

VALUE = np.dtype("<c8")
DEFAULT_DATATYPE = "cf32_le"
DATATYPES: dict[str, np.dtype] = {DEFAULT_DATATYPE: VALUE, "ci16_le": np.dtype("<i4")}
"""One antenna's sample, by SigMF's name. The 16-bit I and Q of UHD's sc16 travel as one opaque word."""
MAX_OFFSET = 1 << 53  # years of samples at any rate, and far from the end of int64

_MAGIC = b"\xf0\x5f"
_VERSION = 1
_FIXED = struct.Struct("<2sBQQ")  # magic, version, offset, number of tags


class Tag(NamedTuple):
    offset: int
    key: Any
    value: Any


class Piece(NamedTuple):
    """Consecutive items, numbered as their sender counts them."""

    offset: int
    data: np.ndarray
    """(items, antennas) values; flat as `unpack` gives it, since a message does not state its width"""
    tags: Sequence[Tag] = ()

    @property
    def end(self) -> int:
        return self.offset + len(self.data)


def value_type(datatype: str) -> np.dtype:
    if datatype not in DATATYPES:
        raise unknown_name("live datatype", datatype, DATATYPES)
    return DATATYPES[datatype]


def as_samples(values: np.ndarray) -> np.ndarray:
    """View values as `Samples` holds them: complex64, or int16 with a last axis for I and Q."""
    return values if values.dtype == VALUE else values[..., None].view(np.int16)


def pack_header(offset: int, tags: Sequence[Tag] = ()) -> bytes:
    """Return the bytes that go before the samples when a sink passes tags."""
    parts = [_FIXED.pack(_MAGIC, _VERSION, offset, len(tags))]
    for tag in tags:
        parts += [struct.pack("<Q", tag.offset), *map(serialize, (tag.key, tag.value, "cpa-dsp"))]
    return b"".join(parts)


def starts_like_header(content: bytes | memoryview) -> bool:
    return content[:2] == _MAGIC


def unpack(content: bytes | memoryview, value: np.dtype = VALUE) -> Piece:
    """Read a message that has the header, or raise `MalformedError`. The samples are not copied."""
    if not starts_like_header(content):
        raise MalformedError("it does not start with GNU Radio's tag header")
    if len(content) < _FIXED.size:
        raise MalformedError("it ends inside its header")
    _, version, offset, count = _FIXED.unpack_from(content)
    if version != _VERSION:
        raise MalformedError(f"its header has version {version}, and only {_VERSION} is known")
    if offset > MAX_OFFSET:
        raise MalformedError(f"its offset, {offset}, is beyond belief")
    tags, rest = [], memoryview(content)[_FIXED.size :]
    if count:
        parser = Parser(rest)
        for _ in range(count):
            tags.append(Tag(parser.numbers("<Q")[0], parser.value(), parser.value()))
            parser.value()  # the block that made the tag
        rest = parser.rest
    return Piece(offset, unpack_values(rest, value), tags)


def unpack_values(content: bytes | memoryview, value: np.dtype = VALUE) -> np.ndarray:
    """Read bare samples, flat."""
    if len(content) % value.itemsize:
        raise MalformedError(f"{len(content)} bytes are not a whole number of {value.itemsize}-byte samples")
    return np.frombuffer(content, value)
