"""The polar code's kernels, in the form that `compiled.py` calls."""

import numpy as np

from ...._kernels.jit import kernel
from .construction import Construction
from .encoder import encode as encode_bits
from .list_decoder import decode_list
from .scan import scan

_AMPLITUDE = np.float32(0.5**0.5)


def tables_of(code: Construction) -> np.ndarray:
    """Return a code as one array: the sizes of three tables, then all four."""
    return np.concatenate([[len(table) for table in code[:3]], *map(np.ravel, code)]).astype(np.int32)


@kernel
def _construction(tables: np.ndarray) -> Construction:
    sent = 3 + tables[0]
    shortened = sent + tables[1]
    steps = shortened + tables[2]
    walk = tables[steps:].reshape(((len(tables) - steps) // 3, 3))
    return Construction(tables[3:sent], tables[sent:shortened], tables[shortened:steps], walk)


@kernel
def encode(tables: np.ndarray, packet: np.ndarray, symbols: np.ndarray) -> None:
    parts, bits = symbols.view(np.float32), np.empty(tables[1], np.uint8)
    encode_bits(_construction(tables), packet, bits)
    for i in range(len(bits)):
        parts[i] = -_AMPLITUDE if bits[i] else _AMPLITUDE


@kernel
def list_decode(tables: np.ndarray, soft: np.ndarray, packets: np.ndarray) -> int:
    return decode_list(_construction(tables), soft, packets)


@kernel
def feedback(tables: np.ndarray, llrs: np.ndarray, extrinsic: np.ndarray) -> None:
    scan(_construction(tables), llrs, extrinsic)
