"""The Viterbi algorithm's forward pass on the trellis of the constraint-length-7 code.

The 64 path metrics are two vectors of 32 int16, which stay in registers. numba widens small integers
to 64 bits before it vectorises, so the pass is written in LLVM's portable vector operations.
Metrics wrap around and are compared by their difference, so they never need renormalising.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import kernel
from .llvm import int_vector, spread
from .plain import PLAIN

POLYNOMIALS = (0o133, 0o171)
_HALF = 32
_UNREACHED = -16000
# For each output, its sign on the branch from state 2i to state i.
_SIGNS = np.array([[1 - 2 * ((2 * i & taps).bit_count() & 1) for i in range(_HALF)] for taps in POLYNOMIALS])


def _branch_metrics(builder: Any, soft: Any, step: Any) -> Any:
    """Emit the metric of the branch from state 2i to state i; the butterfly's others are ± that."""
    metrics = int_vector(16, [0] * _HALF)
    for output, signs in enumerate(_SIGNS.tolist()):
        index = builder.add(builder.add(step, step), step.type(output))
        level = spread(builder, builder.load(builder.gep(soft, [index])), _HALF)
        metrics = builder.add(metrics, builder.mul(level, int_vector(16, signs)))
    return metrics


@intrinsic
def _vector_forward(typing_context: Any, soft: Any, choices: Any) -> Any:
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
def _plain_forward(soft: np.ndarray, choices: np.ndarray) -> None:
    metrics, following = np.full(2 * _HALF, _UNREACHED), np.empty(2 * _HALF, np.int64)
    metrics[0] = 0
    for step in range(len(choices)):
        for half in range(2):
            odd_wins = 0
            for i in range(_HALF):
                branch = (soft[2 * step] * _SIGNS[0, i] + soft[2 * step + 1] * _SIGNS[1, i]) * (1 - 2 * half)
                from_even, from_odd = metrics[2 * i] + branch, metrics[2 * i + 1] - branch
                following[half * _HALF + i] = max(from_even, from_odd)
                odd_wins |= (from_odd > from_even) << i
            choices[step, half] = odd_wins
        metrics, following = following, metrics


forward = _plain_forward if PLAIN else _vector_forward
