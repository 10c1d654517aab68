"""Packet files: one JSON object a line, and nothing else.

Each line stands alone, so files can be cut, joined and piped. A decoded packet's line ends with its
`version`. A line without one, as in a truth file, is of version 1.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import repeat
from os import PathLike
from typing import Annotated

import msgspec
import numpy as np

from ..errors import InputError
from ..messages import Packets
from ..packets import Packet
from .text import open_text, parse_json

__all__ = ["packet_lines", "read_packets", "truth_lines"]

VERSION = 1
MAX_LINE_CHARACTERS = 1 << 20


class _TruthLine(msgspec.Struct, gc=False):
    frame: Annotated[int, msgspec.Meta(ge=0)]
    user: Annotated[int, msgspec.Meta(ge=0, lt=1 << 24)]
    sequence: Annotated[int, msgspec.Meta(ge=0, lt=1 << 8)]
    payload: str


class _Line(_TruthLine, gc=False):
    sample: int | None = None
    slot: int | None = None
    pilot: int | None = None
    round: int | None = None
    sinr_db: float | None = None
    delay: float | msgspec.UnsetType | None = msgspec.UNSET
    carrier_offset: float | msgspec.UnsetType | None = msgspec.UNSET
    version: int = VERSION


_encode_lines = msgspec.json.Encoder().encode_lines


def packet_lines(packets: Packets) -> bytes:
    """Return a line for each decoded packet. A measurement that is not finite is written as null."""
    if not len(packets):
        return b""
    payloads = packets.payload.tobytes().hex(" ", packets.payload.shape[1]).split(" ")
    who = (column.tolist() for column in (packets.frame, packets.user, packets.sequence))
    where = (column.tolist() for column in (packets.sample, packets.slot, packets.pilot, packets.round))
    sinr_db = packets.sinr_db.astype(np.float64).round(1).tolist()
    columns = (packets.delay, packets.carrier_offset)
    offsets = (repeat(msgspec.UNSET) if column is None else column.tolist() for column in columns)
    return _encode_lines(list(map(_Line, *who, payloads, *where, sinr_db, *offsets)))


def truth_lines(packets: Iterable[Packet]) -> bytes:
    r"""Return a line for each sent packet.

    >>> truth_lines([Packet(0, 7, 1, b"hi")])
    b'{"frame":0,"user":7,"sequence":1,"payload":"6869"}\n'
    """
    return _encode_lines(
        [_TruthLine(int(one.frame), int(one.user), int(one.sequence), one.payload.hex()) for one in packets]
    )


def read_packets(path: str | PathLike[str]) -> Iterator[Packet]:
    """Yield the packets of a truth file or of a decoder's output. Comments and other keys are skipped."""
    with open_text(path) as file:
        for number, line in enumerate(iter(partial(file.readline, MAX_LINE_CHARACTERS + 1), ""), 1):
            if len(line) > MAX_LINE_CHARACTERS:
                raise InputError(
                    f"{path}, line {number}: over {MAX_LINE_CHARACTERS} characters; give one packet a line"
                )
            # Joined files keep their byte-order marks, and old Windows tools end a file with Ctrl-Z.
            if (text := line.strip().strip("\ufeff\x1a")) and not text.startswith(("#", "//")):
                yield _parse_line(text, f"{path}, line {number}")


def _parse_line(text: str, place: str) -> Packet:
    try:
        keys = parse_json(text, place)
    except InputError as error:  # JSON's own count of lines starts again at each of ours
        raise InputError(str(error).replace(": line 1 column", ", column")) from None
    if isinstance(keys, dict) and keys.get("version", VERSION) != VERSION:
        raise InputError(
            f"{place}: version is {keys['version']!r}, but this release reads {VERSION}; upgrade cpa-dsp"
        )
    try:
        line = msgspec.convert(keys, _Line, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(
            f"{place}: {error}; each line is one JSON object with frame, user, sequence and payload"
        ) from None
    try:
        payload = bytes.fromhex(line.payload.strip().lower().removeprefix("0x"))
    except ValueError:
        raise InputError(f"{place}: the payload is not hex; give two hex digits a byte") from None
    where = (line.sample, line.slot, line.pilot, line.round, line.sinr_db)
    offsets = (value if isinstance(value, float) else None for value in (line.delay, line.carrier_offset))
    return Packet(line.frame, line.user, line.sequence, payload, *where, *offsets)
