"""Encoding, and soft-decision Viterbi decoding, of the constraint-length-7 code."""

import numpy as np

from ..._kernels.jit import kernel
from ..._kernels.trellis import POLYNOMIALS, forward
from ..symbols import qpsk

TAIL_BITS = 6
# The symbol for each content of the encoder's register, whose newest bit is the highest.
_CODE_SYMBOLS = qpsk(
    np.array([(state & taps).bit_count() & 1 for state in range(128) for taps in POLYNOMIALS])
)
_MEAN_LEVEL, _MAX_LEVEL = 64, 511  # metrics differ by at most 28·511, well inside int16


@kernel
def viterbi(soft: np.ndarray, packet: np.ndarray) -> None:
    """Decode `soft` (float32 of any scale, positive for a 0) into the bytes of `packet`.

    `soft` holds two values for each of the packet's bits and for the six zero bits after them.
    """
    steps = 8 * len(packet) + TAIL_BITS
    total = np.float32(0)
    for i in range(2 * steps):
        total += abs(soft[i])
    scale = np.float32(_MEAN_LEVEL * 2 * steps / total if total > 0 else 0)
    limit = np.float32(_MAX_LEVEL)
    levels = np.empty(2 * steps, np.int16)
    for i in range(2 * steps):
        level = soft[i] * scale
        level = level if level > -limit else -limit  # also takes NaN
        levels[i] = np.int32(np.rint(level if level < limit else limit))
    choices = np.empty(steps, np.uint64)
    forward(levels, choices.view(np.uint32).reshape(steps, 2))

    # Going back, each choice is the input bit of six steps before, and the last six are the state.
    path = np.uint64(0)
    for byte in range(len(packet) - 1, -1, -1):
        value = np.uint64(0)
        for bit in range(8):
            choice = choices[8 * byte + 7 + TAIL_BITS - bit] >> (path & np.uint64(63)) & np.uint64(1)
            path = path << np.uint64(1) | choice
            value |= choice << np.uint64(bit)
        packet[byte] = value


@kernel
def encode(tables: np.ndarray, packet: np.ndarray, symbols: np.ndarray) -> None:
    register = 0
    for i in range(len(symbols)):
        bit = int(packet[i >> 3]) >> (7 - (i & 7)) & 1 if i >> 3 < len(packet) else 0
        register = register >> 1 | bit << 6
        symbols[i] = _CODE_SYMBOLS[register]


@kernel
def decode(tables: np.ndarray, soft: np.ndarray, packet: np.ndarray, most_tries: int) -> int:
    viterbi(soft, packet)
    return 1
