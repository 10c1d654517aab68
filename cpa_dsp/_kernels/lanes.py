"""Eight complex values in one vector register, for kernels that put the antennas in its lanes.

The arrays are *parts*: (n, 2M) int16 or float32, I and Q side by side, with contiguous rows. Nothing checks
the indices. LLVM fits the vectors to whatever processor it runs on. A kernel that uses these needs a twin for
when `PLAIN` is true.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from .llvm import int_vector, spread

WIDTH = 16
"""The parts in a vector."""
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_CONTRACT = ["contract"]


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("complex64x8")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes()


def _address(context: Any, builder: Any, kind: Any, arguments: Any) -> Any:
    array = context.make_array(kind)(context, builder, arguments[0])
    item = cgutils.get_item_pointer(context, builder, kind, array, list(arguments[1:3]))
    return builder.bitcast(item, ir.VectorType(context.get_data_type(kind.dtype), WIDTH).as_pointer())


def _pick(builder: Any, vector: Any, even: int, odd: int) -> Any:
    """Emit a vector whose pairs are made of the parts `even` and `odd` (0 or 1) of the pairs of `vector`."""
    order = [pair + part for pair in range(0, WIDTH, 2) for part in (even, odd)]
    return builder.shuffle_vector(vector, vector, int_vector(32, order))


def _product(builder: Any, vector: Any, real: Any, imaginary: Any) -> Any:
    signed = builder.fmul(imaginary, ir.Constant(_VECTOR, [-1.0, 1.0] * (WIDTH // 2)))
    crossed = builder.fmul(_pick(builder, vector, 1, 0), signed)
    return builder.fadd(builder.fmul(vector, real, flags=_CONTRACT), crossed, flags=_CONTRACT)


@intrinsic
def load(_context: Any, parts: Any, row: Any, column: Any) -> Any:
    """Return parts[row, column : column + WIDTH]."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = builder.load(_address(context, builder, parts, arguments), align=2)
        return builder.sitofp(values, _VECTOR) if parts.dtype == types.int16 else values

    return _LANES(parts, types.int64, types.int64), emit


@intrinsic
def store(_context: Any, parts: Any, row: Any, column: Any, vector: Any) -> Any:
    """Set parts[row, column : column + WIDTH], which are float32."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, parts, arguments), align=4)

    return types.void(parts, types.int64, types.int64, _LANES), emit


@intrinsic
def butterfly(_context: Any, one: Any, other: Any) -> Any:
    """Return the sum and the difference."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_tuple(
            builder, signature.return_type, [builder.fadd(*arguments), builder.fsub(*arguments)]
        )

    return types.UniTuple(_LANES, 2)(_LANES, _LANES), emit


@intrinsic
def times(_context: Any, vector: Any, factor: Any) -> Any:
    """Return the complex product with another vector, or with one number."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if factor == _LANES:
            real, imaginary = (_pick(builder, arguments[1], part, part) for part in (0, 1))
        else:
            real, imaginary = (
                spread(builder, builder.extract_value(arguments[1], part), WIDTH) for part in (0, 1)
            )
        return _product(builder, arguments[0], real, imaginary)

    return _LANES(_LANES, _LANES if factor == _LANES else types.complex64), emit


@intrinsic
def prefetch(_context: Any, parts: Any, row: Any, column: Any) -> Any:
    """Begin to fetch parts[row, column] into the second cache. It may lie beyond the array."""
    word = ir.IntType(32)
    shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = builder.bitcast(_address(context, builder, parts, arguments), cgutils.voidptr_t)
        hint = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(hint, [pointer, word(0), word(2), word(1)])

    return types.void(parts, types.int64, types.int64), emit
