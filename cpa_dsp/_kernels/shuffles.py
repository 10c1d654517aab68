"""Ways to move data that LLVM does not find from plain loops: shuffles in registers, and prefetching."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import kernel
from .llvm import int_vector, spread
from .plain import PLAIN

_TILE = 8


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: list[Any], to: ir.Type) -> Any:
    structure = context.make_array(kind)(context, builder, array)
    item = cgutils.get_item_pointer(context, builder, kind, structure, index)
    return builder.bitcast(item, to.as_pointer())


@intrinsic
def _transpose_tile(typing_context: Any, matrix: Any, out: Any, row: Any, column: Any, flip: Any) -> Any:
    """Transpose the 8 × 8 values from (row, column) on, with the bits of `flip` inverted in each."""
    vector = ir.VectorType(ir.IntType(64), _TILE)
    zips = [
        int_vector(32, [half + i // 2 + _TILE * (i % 2) for i in range(_TILE)]) for half in (0, _TILE // 2)
    ]

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        source, target, top, left, bits = arguments

        def line(kind: Any, array: Any, first: Any, i: int, start: Any) -> Any:
            return _pointer(context, builder, kind, array, [builder.add(first, first.type(i)), start], vector)

        mask = spread(builder, bits, _TILE)
        rows = [builder.load(line(matrix, source, top, i, left), align=4) for i in range(_TILE)]
        for _ in range(3):
            rows = [builder.shuffle_vector(rows[i], rows[i + 4], order) for i in range(4) for order in zips]
        for i, values in enumerate(rows):
            builder.store(builder.xor(values, mask), line(out, target, left, i, top), align=4)

    return types.void(matrix, out, types.int64, types.int64, types.int64), emit


@kernel
def _plain_transpose(matrix: np.ndarray, conjugate: np.bool_, out: np.ndarray) -> None:
    for column in range(len(out)):
        for row in range(len(matrix)):
            value = matrix[row, column]
            out[column, row] = value.conjugate() if conjugate else value


@kernel
def _tiled_transpose(matrix: np.ndarray, conjugate: np.bool_, out: np.ndarray) -> None:
    """out = matrixᵀ or matrixᴴ, on complex64 views whose rows are contiguous."""
    rows, columns = len(matrix), len(out)
    if min(rows, columns) < _TILE:
        return _plain_transpose(matrix, conjugate, out)
    flip = np.int64(conjugate) << 63  # the sign of the imaginary part
    for column in range(0, columns, _TILE):
        for row in range(0, rows, _TILE):  # the last tiles overlap those before them
            _transpose_tile(matrix, out, min(row, rows - _TILE), min(column, columns - _TILE), flip)


@intrinsic
def _signs(typing_context: Any, soft: Any, first: Any) -> Any:
    """Return a byte that says which of eight values are negative, the first in its highest bit."""
    vector = ir.VectorType(ir.FloatType(), 8)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = builder.load(_pointer(context, builder, soft, arguments[0], [arguments[1]], vector), align=4)
        backwards = builder.shuffle_vector(values, values, int_vector(32, list(range(7, -1, -1))))
        return builder.bitcast(builder.fcmp_ordered("<", backwards, vector(None)), ir.IntType(8))

    return types.uint8(soft, types.int64), emit


@kernel
def _plain_slice_bits(soft: np.ndarray, packet: np.ndarray) -> None:
    for byte in range(len(packet)):
        value = 0
        for bit in range(8):
            value = value << 1 | (soft[8 * byte + bit] < 0)
        packet[byte] = value


@kernel
def _vector_slice_bits(soft: np.ndarray, packet: np.ndarray) -> None:
    """Fill `packet` with a bit for each value of `soft` (contiguous float32): 1 where it is negative."""
    for byte in range(len(packet)):
        packet[byte] = _signs(soft, 8 * byte)


@intrinsic
def _prefetch(typing_context: Any, matrix: Any, row: Any, column: Any) -> Any:
    word = ir.IntType(32)
    shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _pointer(context, builder, matrix, arguments[0], list(arguments[1:]), ir.IntType(8))
        hint = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(hint, [pointer, word(0), word(3), word(1)])  # to read, into every level, as data

    return types.void(matrix, types.int64, types.int64), emit


@kernel
def _plain_prefetch(matrix: np.ndarray, columns: int | np.int64) -> None:
    """A hint changes no result, so it may be left out."""


@kernel
def _hinted_prefetch(matrix: np.ndarray, columns: int | np.int64) -> None:
    """Begin to fetch the first columns of a complex64 matrix, whose rows lie too far apart to be foreseen."""
    for row in range(len(matrix)):
        for column in range(0, min(columns + 7, matrix.shape[1]), 8):
            _prefetch(matrix, row, column)


transpose = _plain_transpose if PLAIN else _tiled_transpose
slice_bits = _plain_slice_bits if PLAIN else _vector_slice_bits
prefetch = _plain_prefetch if PLAIN else _hinted_prefetch
