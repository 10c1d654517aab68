"""The inner loop of the front end's filters, written with explicit vectors.

numba's own vectoriser adds each tap's products to memory. Keeping the sums of several outputs in
registers instead is about four times as fast. LLVM fits the vectors to whatever processor it runs on.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import kernel
from .plain import PLAIN

_LANES = 16
_OUTPUTS = 6  # their sums fill twelve of AVX2's sixteen registers


@kernel
def padded_rows(rows: int, width: int) -> np.ndarray:
    """Return room for float32 (rows, width or more), as `convolve` needs its inputs.

    Rows are aligned, and an odd number of vectors long so that a column spreads over the whole cache.
    """
    padded = ((width + _LANES - 1) // _LANES | 1) * _LANES
    room = np.empty((rows + 1) * padded, np.float32)
    skip = -np.int64(room.ctypes.data) % 64 // 4
    array = room[skip : skip + rows * padded].reshape((rows, padded))
    for row in range(rows):
        for column in range(width, padded):
            array[row, column] = 0
    return array


@intrinsic
def _tile(_context: Any, arrays: Any, place: Any) -> Any:
    """Compute the 6 × 16 values of `convolve` from out[row, column] on, as far as `out` reaches."""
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

    last = builder.sub(builder.extract_value(out.shape, 0), index(1))
    rows = [builder.add(row, index(i)) for i in range(_OUTPUTS)]
    rows = [builder.select(builder.icmp_signed("<", one, last), one, last) for one in rows]
    sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in rows]
    with cgutils.for_range(builder, builder.extract_value(taps.shape, 0)) as loop:
        tap = builder.load(address(taps, loop.index), align=4)
        for one, total in zip(rows, sums, strict=True):
            sample = builder.load(
                address(samples, builder.add(builder.mul(one, stride), loop.index)), align=4
            )
            product = builder.fmul(tap, sample, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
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
    for row in range(0, len(out), _OUTPUTS):
        for column in range(0, out.shape[1], _LANES):
            _tile((samples, taps, out), (stride, row, column))


convolve = _plain_convolve if PLAIN else _tiled_convolve
