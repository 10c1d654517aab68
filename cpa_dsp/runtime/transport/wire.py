"""Messages as frames: a versioned header, then raw arrays. Nothing received is imported or run."""

import math
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import msgspec
import numpy as np
from msgspec.msgpack import Decoder, Ext, encode

from ...messages import Message
from ...windows import Windows
from .envelopes import AnyEnvelope, Array, Data, Envelope
from .shapes import check_shapes

MAGIC = b"CPA"
VERSION = 1
MAX_HEADER_BYTES = 16 << 20

_ARRAY, _COMPLEX = 1, 2  # MessagePack extension types
_DTYPES = {
    np.dtype(code).newbyteorder("<").str
    for code in ("?", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8", "c8", "c16")
}
_envelopes = Decoder(AnyEnvelope)

WireFrame = bytes | memoryview


class Malformed(ValueError):
    """Frames that are no message of this format, or a message that it cannot carry."""


def encode_header(envelope: Envelope) -> bytes:
    return MAGIC + bytes([VERSION]) + encode(envelope, enc_hook=_plain)


def decode_header(frames: Sequence[WireFrame], max_bytes: int) -> AnyEnvelope:
    check_size(frames, max_bytes)
    header = frames[0]
    if len(header) < 4 or header[:3] != MAGIC:
        raise Malformed("it is not a cpa-dsp message")
    if header[3] != VERSION:
        raise Malformed(f"its wire version is {header[3]}, but this release speaks {VERSION}")
    with _refusing():
        envelope = _envelopes.decode(header[4:])
    expected = len(envelope.arrays) if isinstance(envelope, Data) else 0
    if len(frames) - 1 != expected:
        raise Malformed(f"its header lists {expected} arrays, but {len(frames) - 1} follow")
    return envelope


def check_size(frames: Sequence[WireFrame], max_bytes: int) -> int:
    """Return the size of a message on the wire, if that is within the limits."""
    size = sum(map(len, frames))
    if len(frames[0]) > MAX_HEADER_BYTES:
        raise Malformed(f"its header is above {MAX_HEADER_BYTES >> 20} MiB; keep bulk data in arrays")
    if size > max_bytes:
        raise Malformed(f"its {size} bytes are above max_message_bytes, which is {max_bytes}")
    return size


def encode_message(message: Message, to: str, sequence: int) -> tuple[Data, list[WireFrame]]:
    """Return a message's header and its arrays' frames, which share their memory where they can."""
    arrays: list[np.ndarray] = []

    def extend(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item() if value.dtype.kind != "c" else extend(complex(value))
        if isinstance(value, complex):
            return Ext(_COMPLEX, struct.pack("<dd", value.real, value.imag))
        if not isinstance(value, np.ndarray | Windows):
            raise TypeError(f"a {type(value).__name__} cannot be sent; use arrays and plain values")
        dtype = value.dtype.newbyteorder("<")
        if dtype.str not in _DTYPES:
            raise TypeError(f"an array of {value.dtype} cannot be sent; use numbers")
        arrays.append(np.asarray(value, dtype, order="C"))
        return Ext(_ARRAY, struct.pack("<I", len(arrays) - 1))

    with _refusing():
        check_shapes(message)
        fields = msgspec.Raw(encode(message, enc_hook=extend))
    listed = [Array(array.dtype.str, array.shape) for array in arrays]
    data = Data(to=to, sequence=sequence, kind=kind_name(type(message)), arrays=listed, fields=fields)
    return data, [array.reshape(-1).view(np.uint8).data for array in arrays]


def decode_message(data: Data, frames: Sequence[WireFrame]) -> Message:
    """Rebuild a message over the frames that followed its header."""
    with _refusing():
        unused = dict(enumerate(map(_array, data.arrays, frames)))

        def extension(code: int, content: memoryview) -> Any:
            if code == _COMPLEX:
                return complex(*struct.unpack("<dd", content))
            if code != _ARRAY or (index := struct.unpack("<I", content)[0]) not in unused:
                raise ValueError("a field names an array that is not there")
            return unused.pop(index)

        message = Decoder(_kind(data.kind), ext_hook=extension, dec_hook=_as_given).decode(data.fields)
        check_shapes(message)
    return message


def kind_name(kind: type[Message]) -> str:
    own = kind.__module__ == Message.__module__
    return kind.__qualname__ if own else f"{kind.__module__}:{kind.__qualname__}"


def known_kinds(base: type[Message] = Message) -> Iterator[type[Message]]:
    """The message classes that this process has defined."""
    yield base
    for kind in base.__subclasses__():
        yield from known_kinds(kind)


def _kind(name: str) -> type[Message]:
    # The last, as a class that is defined again, or by dataclass(slots=True), leaves an older one behind.
    for kind in reversed(list(known_kinds())):
        if kind_name(kind) == name:
            return kind
    raise ValueError(f"the kind {name[:80]!r} is not known here; import it in the receiving block's module")


def _array(listed: Array, frame: WireFrame) -> np.ndarray:
    if listed.dtype not in _DTYPES:
        raise ValueError(f"{listed.dtype[:20]!r} is not an array type")
    if math.prod(listed.shape) * np.dtype(listed.dtype).itemsize != len(frame):
        raise ValueError(f"an array of shape {listed.shape} came with {len(frame)} bytes")
    array = np.frombuffer(frame, listed.dtype).reshape(listed.shape)
    # Kernels would be compiled a second time for arrays that are read-only or not aligned.
    return array if array.flags.aligned and array.flags.writeable else array.copy()


def _as_given(kind: Any, value: Any) -> Any:
    """Leave arrays and complex numbers for msgspec to compare with their annotations."""
    return complex(value) if kind is complex and isinstance(value, int | float) else value


def _plain(value: Any) -> Any:
    """Give a plain value for whatever a block put into a notice or a count."""
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise Malformed("it is nested too deeply") from None
    except Exception as error:  # users' message classes may raise anything of values they dislike
        raise Malformed(str(error)[:300] or type(error).__name__) from None
