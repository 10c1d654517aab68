"""The headers that pass between processes and hosts. docs/wire.md defines them."""

from typing import Annotated

from msgspec import Meta, Raw, Struct

from ...messages import Notice
from ..outcome import BlockStats

_Count = Annotated[int, Meta(ge=0)]


class Envelope(Struct, tag_field="type", kw_only=True):
    run: str = ""
    """The same in every partition of one run."""
    sender: str = ""


class Hello(Envelope, tag="hello"):
    """The first on every connection."""

    addresses: dict[str, str]


class Array(Struct, array_like=True):
    dtype: str
    shape: Annotated[tuple[_Count, ...], Meta(max_length=16)]


class Numbered(Envelope):
    to: str
    """The input that this is about: BLOCK, or BLOCK.PORT."""
    sequence: _Count


class Data(Numbered, tag="data"):
    """A message. Its arrays follow, one a frame."""

    kind: str
    arrays: list[Array]
    fields: Raw


class End(Numbered, tag="end"):
    """The end of the stream."""


class Ack(Numbered, tag="taken"):
    """The block has taken that message, or the end: its room is free."""


class NoticeEvent(Envelope, tag="told"):
    notice: Notice


class StopRequest(Envelope, tag="enough"):
    """No more is wanted of a source."""

    source: str


class Status(Envelope, tag="status"):
    blocks: dict[str, BlockStats]
    done: bool
    """All the sender's blocks have closed in good order, and all that they sent was taken."""


class Failed(Envelope, tag="failed"):
    text: str
    bad_input: bool


AnyEnvelope = Hello | Data | End | Ack | NoticeEvent | StopRequest | Status | Failed
