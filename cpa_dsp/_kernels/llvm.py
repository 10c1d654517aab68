"""Pieces of LLVM code that the intrinsics share."""

from typing import Any

from llvmlite import ir


def int_vector(bits: int, values: list[int]) -> ir.Constant:
    return ir.Constant(ir.VectorType(ir.IntType(bits), len(values)), values)


def spread(builder: Any, value: Any, lanes: int) -> Any:
    """Emit a vector with `value` in every lane."""
    first = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, int_vector(32, [0] * lanes))
