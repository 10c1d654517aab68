"""Short vectors of integers or flags that a kernel keeps in registers, a list decoder's path in each lane.

Every operation is a NumPy function, which defines it and is what runs uncompiled, and an emitter of portable
LLVM vector code. The operators + − & | ^ << < == work as on arrays, also with a scalar on the right.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .llvm import int_vector, spread

Function = TypeVar("Function", bound=Callable[..., Any])
_FLAG, _SHORT, _LONG = 1, 16, 32
_EMITTERS: list[Callable[..., Any]] = []


class _Lanes(types.Type):
    def __init__(self, bits: int, count: int) -> None:
        self.bits, self.count = bits, count
        super().__init__(f"lanes({count} x i{bits})")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, _llvm_type(kind))


def _llvm_type(kind: _Lanes) -> ir.VectorType:
    return ir.VectorType(ir.IntType(kind.bits), kind.count)


def _compiled(result: Callable[..., Any], emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """Make a function compile to `emit(builder, *values)`, of the type `result(*types)`.

    An array reaches `emit` as the pointer to its data.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        plain = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        value = emit(builder, *plain)
        return context.get_dummy_value() if signature.return_type == types.void else value

    def register(function: Function) -> Function:
        _EMITTERS.extend([result, emit, lower])
        type_callable(function)(lambda context: result)
        shared = getattr(operator, function.__name__, None) is function  # other types have their own
        lower_builtin(function, *([_Lanes] if shared else []), types.VarArg(types.Any))(lower)
        return function

    return register


def _like(builder: Any, value: Any, vector: Any) -> Any:
    """Emit `value` as a vector of the type of `vector`, if it is a scalar."""
    if isinstance(value.type, ir.VectorType):
        return value
    element = vector.type.element
    resize = builder.trunc if value.type.width > element.width else builder.sext
    return spread(builder, resize(value, element), vector.type.count)


def _call(builder: Any, name: str, returns: ir.Type, *values: Any) -> Any:
    vector = values[0].type
    shape = ir.FunctionType(returns, [value.type for value in values])
    full_name = f"llvm.{name}.v{vector.count}i{vector.element.width}"
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, full_name), values)


def _same(a: Any, b: Any) -> Any:
    return a if isinstance(a, _Lanes) and (a == b or isinstance(b, types.Integer)) else None


def _flags(a: Any, b: Any) -> Any:
    return _Lanes(_FLAG, a.count) if _same(a, b) else None


def _instruction(name: str, *options: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(*options, a, _like(builder, b, a))


def _pairwise(name: str) -> Callable[[Function], Function]:
    return _compiled(_same, lambda builder, a, b: _call(builder, name, a.type, a, _like(builder, b, a)))


for _name in ("add", "sub", "and_", "or_", "xor"):
    _compiled(_same, _instruction(_name))(getattr(operator, _name))
_compiled(_same, _instruction("shl"))(operator.lshift)
_compiled(_same, _instruction("ashr"))(operator.rshift)
_compiled(_flags, _instruction("icmp_signed", "<"))(operator.lt)
_compiled(_flags, _instruction("icmp_signed", "=="))(operator.eq)
_compiled(lambda a: _same(a, a), lambda builder, a: builder.sub(a.type(None), a))(operator.neg)


@_compiled(
    lambda lanes: _Lanes(_SHORT, len(lanes)),
    lambda builder, lanes: int_vector(_SHORT, list(range(len(lanes.type)))),
)
def lane_numbers(lanes: tuple[int, ...]) -> np.ndarray:
    """Return 0, 1, … as int16. The length of a tuple is part of its type, so it sets the vectors' width."""
    return np.arange(len(lanes), dtype=np.int16)


# Every kernel on lanes starts from this function, so the cache's fingerprint finds all emitters here.
lane_numbers._defn = _EMITTERS  # type: ignore[attr-defined]


def _row(builder: Any, data: Any, row: Any, like: Any) -> Any:
    return builder.gep(builder.bitcast(data, like.type.as_pointer()), [row])


@_compiled(lambda flat, row, like: like, lambda builder, *place: builder.load(_row(builder, *place), align=1))
def load(flat: np.ndarray, row: int | np.integer, like: np.ndarray) -> np.ndarray:
    """Return vector number `row` of a contiguous array of vectors of the type of `like`."""
    return flat[row * len(like) : (row + 1) * len(like)].copy()


@_compiled(
    lambda flat, row, vector: types.void,
    lambda builder, data, row, vector: builder.store(vector, _row(builder, data, row, vector), align=1),
)
def store(flat: np.ndarray, row: int | np.integer, vector: np.ndarray) -> None:
    flat[row * len(vector) : (row + 1) * len(vector)] = vector


@_pairwise("smin")
def minimum(a: np.ndarray, b: np.ndarray | int) -> np.ndarray:
    return np.minimum(a, b)


@_pairwise("smax")
def maximum(a: np.ndarray, b: np.ndarray | int) -> np.ndarray:
    return np.maximum(a, b)


@_pairwise("sadd.sat")
def saturated_sum(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    limits = np.iinfo(a.dtype)
    return np.clip(a.astype(np.int64) + b, limits.min, limits.max).astype(a.dtype)


@_compiled(
    lambda flags, a, b: _same(a, b),
    lambda builder, flags, a, b: builder.select(flags, a, _like(builder, b, a)),
)
def where(flags: np.ndarray, a: np.ndarray, b: np.ndarray | int) -> np.ndarray:
    return np.where(flags, a, b)


@_compiled(
    lambda a: _Lanes(_LONG, a.count),
    lambda builder, a: builder.sext(a, _llvm_type(_Lanes(_LONG, a.type.count))),
)
def widen(a: np.ndarray) -> np.ndarray:
    return a.astype(np.int32)


@_compiled(
    lambda a: _Lanes(_SHORT, a.count),
    lambda builder, a: builder.trunc(a, _llvm_type(_Lanes(_SHORT, a.type.count))),
)
def narrow(a: np.ndarray) -> np.ndarray:
    return a.astype(np.int16)


@_compiled(
    lambda a: types.int64,
    lambda builder, a: builder.sext(_call(builder, "vector.reduce.smax", a.type.element, a), ir.IntType(64)),
)
def largest(a: np.ndarray) -> int:
    return int(a.max())


@_compiled(
    lambda flags: types.int64,
    lambda builder, flags: builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), ir.IntType(64)),
)
def pack(flags: np.ndarray) -> int:
    """Return an integer whose bit n is the flag of lane n."""
    return sum(int(flag) << lane for lane, flag in enumerate(flags))


def _emit_unpack(builder: Any, word: Any, like: Any) -> Any:
    count = like.type.count
    flags = builder.bitcast(builder.trunc(word, ir.IntType(count)), _llvm_type(_Lanes(_FLAG, count)))
    return builder.sext(flags, like.type)


@_compiled(lambda word, like: like, _emit_unpack)
def unpack(word: int | np.integer, like: np.ndarray) -> np.ndarray:
    """Return −1 in lane n where bit n of `word` is set, else 0."""
    return -(int(word) >> np.arange(len(like)) & 1).astype(like.dtype)


def _emit_permute(builder: Any, a: Any, order: Any) -> Any:
    out = a.type(ir.Undefined)
    for lane in map(ir.IntType(32), range(a.type.count)):  # LLVM knows this pattern as one shuffle
        value = builder.extract_element(a, builder.extract_element(order, lane))
        out = builder.insert_element(out, value, lane)
    return out


@_compiled(lambda a, order: a, _emit_permute)
def permute(a: np.ndarray, order: np.ndarray) -> np.ndarray:
    return a[order]


def _emit_sort(builder: Any, a: Any) -> Any:
    """Emit Batcher's bitonic network, in the form whose every exchange puts the lesser value first."""
    lanes = range(a.type.count)
    for merge in range(1, a.type.count.bit_length()):
        for step in reversed(range(merge)):
            distance = (1 << merge) - 1 if step == merge - 1 else 1 << step
            partner = builder.shuffle_vector(a, a, int_vector(32, [lane ^ distance for lane in lanes]))
            low, high = (_call(builder, name, a.type, a, partner) for name in ("smin", "smax"))
            sides = [lane + len(lanes) * (lane >> step & 1) for lane in lanes]
            a = builder.shuffle_vector(low, high, int_vector(32, sides))
    return a


@_compiled(lambda a: a, _emit_sort)
def sort(a: np.ndarray) -> np.ndarray:
    """Return the values in rising order. Their number is a power of two."""
    return np.sort(a)
