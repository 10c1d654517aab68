"""The inner loop of the front end's filters, written with explicit vectors.

numba's own vectoriser adds each tap's products to memory. Keeping the sums of several outputs in
registers, with the samples that they share, is several times as fast.
LLVM fits the vectors to whatever processor it runs on.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import kernel
from .plain import PLAIN

_LINE = 16  # values in a cache line
_LANES = 16 if binding.get_host_cpu_features().get("avx512f") else 8
_OUTPUTS = 6  # their sums and their samples fill twelve of AVX2's sixteen registers


@kernel
def padded_rows(rows: int, width: int) -> np.ndarray:
    """Return room for float32 (rows, width or more), as `convolve` needs its inputs.

    Rows are aligned, and an odd number of cache lines long so that a column spreads over the whole cache.
    """
    padded = ((width + _LINE - 1) // _LINE | 1) * _LINE
    room = np.empty((rows + 1) * padded, np.float32)
    skip = -np.int64(room.ctypes.data) % 64 // 4
    array = room[skip : skip + rows * padded].reshape((rows, padded))
    for row in range(rows):
        for column in range(width, padded):
            array[row, column] = 0
    return array


@intrinsic
def _tile(_context: Any, arrays: Any, place: Any) -> Any:
    """Compute 6 rows of `convolve` from out[row, column] on, a vector wide or as far as `out` reaches."""
    return types.void(arrays, place), _emit_tile


def _emit_tile(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    values = cgutils.unpack_tuple(builder, arguments[0])
    samples, taps, out = (
        context.make_array(signature.args[0][i])(context, builder, values[i]) for i in range(3)
    )
    stride, row, column = cgutils.unpack_tuple(builder, arguments[1])
    index, vector = stride.type, ir.VectorType(ir.FloatType(), _LANES)

    def address(array: Any, at_row: Any) -> Any:
        offset = builder.add(builder.mul(at_row, builder.extract_value(array.shape, 1)), column)
        return builder.bitcast(builder.gep(array.data, [offset]), vector.as_pointer())

    rows = [builder.add(row, index(i)) for i in range(_OUTPUTS)]
    word = ir.IntType(32)
    hint = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
    for one in rows:  # the rows of the next tile, to write; a prefetch beyond the array is harmless
        ahead = builder.bitcast(address(out, builder.add(one, index(_OUTPUTS))), cgutils.voidptr_t)
        prefetch = cgutils.get_or_insert_function(builder.module, hint, "llvm.prefetch.p0")
        builder.call(prefetch, [ahead, word(1), word(3), word(1)])
    sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in rows]
    held = [cgutils.alloca_once(builder, vector) for _ in rows[1:]]

    def sample(output: Any, tap: Any) -> Any:
        return builder.load(address(samples, builder.add(builder.mul(output, stride), tap)), align=4)

    # Tap k + stride needs for each output the sample that tap k needed for the next, so only one is new.
    length = builder.extract_value(taps.shape, 0)
    phases = builder.select(builder.icmp_signed("<", stride, length), stride, length)
    with cgutils.for_range(builder, phases) as phase:
        for one, place in zip(rows, held, strict=False):
            builder.store(sample(one, phase.index), place)
        with cgutils.for_range_slice(builder, phase.index, length, stride) as (k, _):
            tap = builder.load(address(taps, k), align=4)
            window = [*map(builder.load, held), sample(rows[-1], k)]
            for value, total in zip(window, sums, strict=True):
                product = builder.fmul(tap, value, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
            for value, place in zip(window[1:], held, strict=True):
                builder.store(value, place)
    spare = builder.sub(builder.extract_value(out.shape, 1), column)
    with builder.if_else(builder.icmp_signed(">=", spare, index(_LANES))) as (whole, partial):
        with whole:
            for one, total in zip(rows, sums, strict=True):
                builder.store(builder.load(total), address(out, one), align=4)
        with partial:
            spill = cgutils.alloca_once(builder, vector)
            for one, total in zip(rows, sums, strict=True):
                builder.store(builder.load(total), spill)
                cgutils.raw_memcpy(builder, address(out, one), spill, spare, 4)


@kernel
def _plain_convolve(samples: np.ndarray, taps: np.ndarray, stride: int, out: np.ndarray) -> None:
    out[:] = 0
    for row in range(len(out)):
        for k in range(len(taps)):
            for column in range(out.shape[1]):
                out[row, column] += taps[k, column] * samples[row * stride + k, column]


@kernel
def _tiled_convolve(samples: np.ndarray, taps: np.ndarray, stride: int, out: np.ndarray) -> None:
    """Set out[n] = Σ_k taps[k]·samples[n·stride + k], for inputs from `padded_rows` and contiguous `out`."""
    if len(out) < _OUTPUTS:
        _plain_convolve(samples, taps, stride, out)
        return
    for row in range(0, len(out), _OUTPUTS):  # the last tile overlaps the one before
        for column in range(0, out.shape[1], _LANES):
            _tile((samples, taps, out), (stride, min(row, len(out) - _OUTPUTS), column))


convolve = _plain_convolve if PLAIN else _tiled_convolve
