"""GNU Radio's polymorphic types (PMTs) as they are serialized: a type byte, then big-endian content.

| PMT | Python | PMT | Python |
|---|---|---|---|
| true, false, nil | `True`, `False`, `None` | pair | `Pair` |
| symbol | `str` | vector, tuple | `list`, `tuple` |
| int32, int64, uint64 | `int`, `int`, `UInt64` | dict | `dict` (an empty one is nil) |
| double, complex | `float`, `complex` | uniform vector | 1-D array (`bytes` are written as u8) |

>>> serialize({"a": 1}).hex()
'090702000161030000000106'
>>> parse(serialize(Pair("rx_time", (UInt64(7), 0.5))))
Pair(first='rx_time', rest=(7, 0.5))
"""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np

MAX_DEPTH = 32
MAX_VALUES = 1 << 18  # in one message; the elements of a uniform vector count as one

(
    _TRUE,
    _FALSE,
    _SYMBOL,
    _INT32,
    _DOUBLE,
    _COMPLEX,
    _NIL,
    _PAIR,
    _VECTOR,
    _DICT,
    _UNIFORM,
    _UINT64,
    _TUPLE,
    _INT64,
) = range(14)
_CONSTANTS = {_TRUE: True, _FALSE: False, _NIL: None}
_NUMBERS = {_INT32: ">i", _INT64: ">q", _DOUBLE: ">d"}
_ELEMENTS = [np.dtype(f">{code}") for code in "u1 i1 u2 i2 u4 i4 u8 i8 f4 f8 c8 c16".split()]  # noqa: SIM905


class MalformedError(ValueError):
    """The bytes are not what GNU Radio would send, or pass a limit."""


class UInt64(int):
    """An integer that travels as uint64, as the whole seconds of `rx_time` do."""


@dataclass(frozen=True)
class Pair:
    """A pair. A PDU is (metadata, vector); a list is pairs nested in `rest`, ending in None."""

    first: Any
    rest: Any


class Parser:
    """Reads values one after another from `content`, within `MAX_DEPTH` and `MAX_VALUES` in all."""

    def __init__(self, content: bytes | memoryview) -> None:
        self._content = memoryview(content)
        self._position = 0
        self._values = 0

    @property
    def rest(self) -> memoryview:
        """The bytes not yet read."""
        return self._content[self._position :]

    def numbers(self, layout: str) -> tuple[Any, ...]:
        """Read plain numbers in a `struct` layout."""
        return struct.unpack(layout, self._take(struct.calcsize(layout)))

    def value(self, depth: int = 0) -> Any:
        """Read one PMT."""
        if depth > MAX_DEPTH:
            raise MalformedError(f"a PMT is nested more than {MAX_DEPTH} deep")
        kind = self._kind()
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind in _NUMBERS:
            return self.numbers(_NUMBERS[kind])[0]
        if kind == _UINT64:
            return UInt64(*self.numbers(">Q"))
        if kind == _COMPLEX:
            return complex(*self.numbers(">dd"))
        if kind == _SYMBOL:
            return str(self._take(*self.numbers(">H")), "utf-8", "replace")
        if kind in (_VECTOR, _TUPLE):
            items = [self.value(depth + 1) for _ in range(*self.numbers(">I"))]
            return items if kind == _VECTOR else tuple(items)
        if kind == _UNIFORM:
            return self._uniform()
        if kind in (_PAIR, _DICT):
            return self._chain(kind, depth + 1)
        raise MalformedError(f"0x{kind:02x} is not a PMT type")

    def _take(self, size: int) -> memoryview:
        start, self._position = self._position, self._position + size
        if self._position > len(self._content):
            raise MalformedError("it is cut short")
        return self._content[start : self._position]

    def _kind(self) -> int:
        self._values += 1
        if self._values > MAX_VALUES:
            raise MalformedError(f"it holds more than {MAX_VALUES} PMTs")
        return self._take(1)[0]

    def _uniform(self) -> np.ndarray:
        element, count, padding = self.numbers(">BIB")
        if element >= len(_ELEMENTS):
            raise MalformedError(f"{element} is not an element type of a uniform vector")
        self._take(padding)
        return np.frombuffer(self._take(count * _ELEMENTS[element].itemsize), _ELEMENTS[element])

    def _chain(self, kind: int, depth: int) -> Any:
        """Read the links of a list or dict in a loop, so that length does not count as depth."""
        items = [self.value(depth)]
        while self.rest[:1] == bytes([kind]):
            self._kind()
            items.append(self.value(depth))
        chain = self.value(depth)
        if kind == _DICT and chain is None and all(_is_entry(item) for item in items):
            return {item.first: item.rest for item in reversed(items)}
        for item in reversed(items):  # also a dict whose keys Python could not hold
            chain = Pair(item, chain)
        return chain


def _is_entry(item: Any) -> bool:
    return isinstance(item, Pair) and isinstance(item.first, str | int)


def parse(content: bytes | memoryview) -> Any:
    """Return the one PMT that `content` holds, or raise `MalformedError`."""
    parser = Parser(content)
    value = parser.value()
    if parser.rest:
        raise MalformedError(f"{len(parser.rest)} bytes follow the PMT")
    return value


def serialize(value: Any) -> bytes:
    """Return `value` as GNU Radio would serialize it."""
    if value is None or isinstance(value, bool):
        return bytes([_NIL if value is None else _TRUE if value else _FALSE])
    if isinstance(value, UInt64):
        return struct.pack(">BQ", _UINT64, value)
    if isinstance(value, int):
        small = -(1 << 31) <= value < 1 << 31
        return struct.pack(">Bi", _INT32, value) if small else struct.pack(">Bq", _INT64, value)
    if isinstance(value, float):
        return struct.pack(">Bd", _DOUBLE, value)
    if isinstance(value, complex):
        return struct.pack(">Bdd", _COMPLEX, value.real, value.imag)
    if isinstance(value, str):
        text = value.encode()
        return struct.pack(">BH", _SYMBOL, len(text)) + text
    return _serialize_container(value)


def _serialize_container(value: Any) -> bytes:
    if isinstance(value, bytes):
        return struct.pack(">BBIBx", _UNIFORM, 0, len(value), 1) + value
    if isinstance(value, np.ndarray):
        element = value.dtype.newbyteorder(">")
        head = struct.pack(">BBIBx", _UNIFORM, _ELEMENTS.index(element), value.size, 1)
        return head + value.astype(element).tobytes()
    if isinstance(value, Pair):
        return bytes([_PAIR]) + serialize(value.first) + serialize(value.rest)
    if isinstance(value, list | tuple):
        head = struct.pack(">BI", _VECTOR if isinstance(value, list) else _TUPLE, len(value))
        return head + b"".join(map(serialize, value))
    if isinstance(value, dict):  # the newest entry comes first
        link = bytes([_DICT, _PAIR])
        entries = (link + serialize(key) + serialize(item) for key, item in reversed(value.items()))
        return b"".join(entries) + bytes([_NIL])
    raise TypeError(f"no PMT stands for a {type(value).__name__}")
