"""The headers that pass between processes and hosts. docs/wire.md defines them."""

from typing import Annotated

from msgspec import Meta, Raw, Struct

from ...messages import Notice
from ..outcome import BlockStats

_Count = Annotated[int, Meta(ge=0)]


class Envelope(Struct, tag_field="type", tag=str.lower, kw_only=True):
    run: str = ""
    """The same in every part of one run."""
    sender: str = ""


class Hello(Envelope):
    """The first on every connection."""

    addresses: dict[str, str]


class Array(Struct, array_like=True):
    dtype: str
    shape: Annotated[tuple[_Count, ...], Meta(max_length=16)]


class Numbered(Envelope):
    to: str
    """The block whose input this is about."""
    sequence: _Count


class Data(Numbered):
    """A message. Its arrays follow, one a frame."""

    kind: str
    arrays: list[Array]
    fields: Raw


class End(Numbered):
    """The end of the stream."""


class Taken(Numbered):
    """The block has taken that message, or the end: its room is free."""


class Told(Envelope):
    notice: Notice


class Enough(Envelope):
    """No more is wanted of a source."""

    source: str


class Status(Envelope):
    blocks: dict[str, BlockStats]
    done: bool
    """All the sender's blocks have closed in good order, and all that they sent was taken."""


class Failed(Envelope):
    text: str
    bad_input: bool


AnyEnvelope = Hello | Data | End | Taken | Told | Enough | Status | Failed
