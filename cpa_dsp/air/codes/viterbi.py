"""Soft-decision Viterbi decoding of the constraint-length-7 code.

The 64 path metrics are two vectors of 32 int16, which stay in registers. numba widens small integers
to 64 bits before it vectorises, so the forward pass is written in LLVM's portable vector operations.
Metrics wrap around and are compared by their difference, so they never need renormalising.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..._kernels.jit import int_vector, kernel, spread
from ..symbols import qpsk

POLYNOMIALS = (0o133, 0o171)
TAIL_BITS = 6
# The symbol for each content of the encoder's register, whose newest bit is the highest.
_CODE_SYMBOLS = qpsk(
    np.array([(state & taps).bit_count() & 1 for state in range(128) for taps in POLYNOMIALS])
)
_HALF = 32
_MEAN_LEVEL, _MAX_LEVEL = 64, 511  # metrics differ by at most 28·511, well inside int16
_UNREACHED = -16000


def _branch_metrics(builder: Any, soft: Any, step: Any) -> Any:
    """Emit the metric of the branch from state 2i to state i; the butterfly's others are ± that."""
    metrics = int_vector(16, [0] * _HALF)
    for output, taps in enumerate(POLYNOMIALS):
        index = builder.add(builder.add(step, step), step.type(output))
        level = spread(builder, builder.load(builder.gep(soft, [index])), _HALF)
        signs = int_vector(16, [1 - 2 * ((2 * i & taps).bit_count() & 1) for i in range(_HALF)])
        metrics = builder.add(metrics, builder.mul(level, signs))
    return metrics


@intrinsic
def _forward(typing_context: Any, soft: Any, choices: Any) -> Any:
    """Fill `choices` (steps, 2) uint32: bit n says whether state n came from its odd predecessor."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        source, target = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        halves = [
            cgutils.alloca_once_value(builder, int_vector(16, [first] + [_UNREACHED] * (_HALF - 1)))
            for first in (0, _UNREACHED)
        ]
        with cgutils.for_range(builder, builder.extract_value(target.shape, 0)) as loop:
            low, high = (builder.load(half) for half in halves)
            even, odd = (
                builder.shuffle_vector(low, high, int_vector(32, list(range(first, 2 * _HALF, 2))))
                for first in (0, 1)
            )
            branch = _branch_metrics(builder, source.data, loop.index)
            for half, (plus, minus) in enumerate([(builder.add, builder.sub), (builder.sub, builder.add)]):
                from_even, from_odd = plus(even, branch), minus(odd, branch)
                odd_wins = builder.icmp_signed(
                    "<", builder.sub(from_even, from_odd), int_vector(16, [0] * _HALF)
                )
                builder.store(builder.select(odd_wins, from_odd, from_even), halves[half])
                index = builder.add(builder.add(loop.index, loop.index), loop.index.type(half))
                builder.store(builder.bitcast(odd_wins, ir.IntType(32)), builder.gep(target.data, [index]))

    return types.void(soft, choices), emit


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
    _forward(levels, choices.view(np.uint32).reshape(steps, 2))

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
