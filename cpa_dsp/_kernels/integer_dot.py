"""Products of 16-bit samples as they are, by the processor's integer dot-product instruction.

It does twice the work of a floating-point one, and the samples need no conversion. The code is portable, but
pays only where `HAS_INTEGER_DOT` is true. Elsewhere, use BLAS.
"""

from typing import Any

import numba
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .llvm import int_vector, spread
from .plain import PLAIN

ROWS, COLUMNS = 8, 16
"""The size of a block, whose sums fill half of the vector registers."""
_LANES = 16
_WORD = ir.IntType(32)
_SUMS, _PAIRS = ir.VectorType(_WORD, _LANES), ir.VectorType(ir.IntType(16), 2 * _LANES)
_FLOATS = ir.VectorType(ir.FloatType(), _LANES)


def _has_integer_dot() -> bool:
    if PLAIN or numba.config.CPU_NAME or numba.config.CPU_FEATURES is not None:  # or not for this processor
        return False
    try:
        return bool(binding.get_host_cpu_features().get("avx512vnni"))
    except RuntimeError:
        return False


HAS_INTEGER_DOT = _has_integer_dot()


def _pair_sums(builder: Any, one: Any, other: Any) -> Any:
    """Emit one[2i]·other[2i] + one[2i + 1]·other[2i + 1], in the form that LLVM knows as one instruction."""
    wide = ir.VectorType(_WORD, 2 * _LANES)
    products = builder.mul(builder.sext(one, wide), builder.sext(other, wide))
    halves = (int_vector(32, list(range(first, 2 * _LANES, 2))) for first in (0, 1))
    return builder.add(*(builder.shuffle_vector(products, products, half) for half in halves))


@intrinsic
def dot_block(_context: Any, samples: Any, weights: Any, scales: Any, out: Any, row: Any, column: Any) -> Any:
    """Fill the block of `out` (T, J) complex64 that begins at (row, column). Nothing checks the indices.

    Its part p is scales[j, p]·Σ_m samples[t, m]·weights[m, j, p], a dot product of int16 pairs.
    `samples` are (T, 2M), `weights` (M, 4J), and `scales` (1, 2J) float32. No sum may outgrow 32 bits.
    """
    hint_shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _WORD, _WORD, _WORD])

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arrays = [context.make_array(signature.args[i])(context, builder, values[i]) for i in range(4)]
        top, left = values[4:]
        number = top.type

        def pointer(which: int, first: Any, second: Any, to: ir.Type) -> Any:
            kind = signature.args[which]
            item = cgutils.get_item_pointer(context, builder, kind, arrays[which], [first, second])
            return builder.bitcast(item, to.as_pointer())

        def times(value: Any, factor: int) -> Any:
            return builder.mul(value, number(factor))

        rows = [builder.add(top, number(i)) for i in range(ROWS + 1)]
        columns = [builder.add(left, number(j)) for j in range(0, COLUMNS, _LANES // 2)]
        sums = [[cgutils.alloca_once_value(builder, _SUMS(None)) for _ in columns] for _ in range(ROWS)]
        hint = cgutils.get_or_insert_function(builder.module, hint_shape, "llvm.prefetch.p0")
        with cgutils.for_range(builder, builder.extract_value(arrays[1].shape, 0)) as loop:
            m = loop.index
            ahead = pointer(0, builder.add(rows[ROWS], number(ROWS)), times(m, 2 * ROWS), ir.IntType(8))
            builder.call(hint, [ahead, _WORD(0), _WORD(3), _WORD(1)])  # the block after the next
            vectors = [builder.load(pointer(1, m, times(j, 4), _PAIRS), align=2) for j in columns]
            for t, totals in zip(rows, sums, strict=False):
                pair = builder.load(pointer(0, t, times(m, 2), _WORD), align=2)
                sample = builder.bitcast(spread(builder, pair, _LANES), _PAIRS)
                for vector, total in zip(vectors, totals, strict=True):
                    builder.store(
                        builder.add(builder.load(total), _pair_sums(builder, sample, vector)), total
                    )
        for t, totals in zip(rows, sums, strict=False):
            for j, total in zip(columns, totals, strict=True):
                scale = builder.load(pointer(2, number(0), times(j, 2), _FLOATS), align=4)
                result = builder.fmul(builder.sitofp(builder.load(total), _FLOATS), scale)
                builder.store(result, pointer(3, t, j, _FLOATS), align=4)

    return types.void(samples, weights, scales, out, types.int64, types.int64), emit
