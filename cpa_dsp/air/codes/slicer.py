"""The kernels of `Uncoded`: bytes to QPSK, and hard decisions."""

import numpy as np

from ..._kernels.jit import kernel
from ..._kernels.shuffles import slice_bits
from ..symbols import qpsk

_BYTE_SYMBOLS = qpsk(np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1))
_BYTE_WORDS = _BYTE_SYMBOLS.view(np.uint64)


@kernel
def encode(tables: np.ndarray, packet: np.ndarray, symbols: np.ndarray) -> None:
    whole = symbols.view(np.uint64)  # a symbol at a time, not its two parts
    for byte in range(len(packet)):
        first, value = np.uint64(4 * byte), packet[byte]
        for i in range(4):
            whole[first + np.uint64(i)] = _BYTE_WORDS[value, i]
    for i in range(4 * len(packet), len(whole)):
        whole[i] = _BYTE_WORDS[0, 0]


@kernel
def decode(tables: np.ndarray, soft: np.ndarray, packet: np.ndarray, most_tries: int) -> int:
    slice_bits(soft, packet)
    return 1
