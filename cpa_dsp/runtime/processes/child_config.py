"""What a block's process is told when it starts, over a private pipe."""

import io
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.msgpack import Ext, decode, encode

from ..scheduler.partition import Topology

_PATH, _ARRAY, _COMPLEX = 1, 2, 3


class ChildConfig(Struct, kw_only=True):
    run: str
    name: str
    block: str
    settings: dict[str, Any]
    topology: Topology
    modules: list[str]
    """Those that define the kinds of message it may be sent."""
    classes: list[tuple[str, str, str | None]]
    """The kind, name and import path of each third-party code, waveform and receiver of the parent."""
    bind: str
    parent_address: str
    parent_id: int
    socket_folder: str | None


def encode_config(config: ChildConfig) -> bytes:
    """Raise `TypeError` for a setting that is not made of plain values, paths, arrays and dataclasses."""
    return encode(config, enc_hook=_extend)


def decode_config(content: bytes) -> ChildConfig:
    return decode(content, type=ChildConfig, ext_hook=_restore)


def _extend(value: Any) -> Any:
    if isinstance(value, PathLike):
        return Ext(_PATH, bytes(Path(fspath(value))))
    if isinstance(value, complex):
        return Ext(_COMPLEX, repr(complex(value)).encode())
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        np.save(file := io.BytesIO(), value)
        return Ext(_ARRAY, file.getvalue())
    raise TypeError(f"a {type(value).__name__} cannot be sent to a process")


def _restore(code: int, content: memoryview) -> Any:
    if code == _ARRAY:
        return np.load(io.BytesIO(content))
    text = bytes(content).decode(errors="surrogateescape")
    return Path(text) if code == _PATH else complex(text)
