"""Calling a kernel by its address, so that the caller is compiled once whichever kernel that will be."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def address_of(function: Any, signature: Any) -> int:
    """Compile a kernel for a signature, and return where it lies."""
    function.compile(signature.args)
    result = function.overloads[signature.args]
    if types.unliteral(result.signature.return_type) != signature.return_type:
        raise TypeError(f"{function.__name__} must return {signature.return_type}")
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def indirect_call(signature: Any) -> Callable[[int, tuple], Any]:
    """Return `call(address, arguments)`, for use in kernels. The callee's exceptions pass through it."""

    @intrinsic
    def call(typing_context: Any, address: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            shape = context.call_conv.get_function_type(signature.return_type, signature.args)
            callee = builder.inttoptr(values[0], shape.as_pointer())
            status, result = context.call_conv.call_function(
                builder,
                callee,
                signature.return_type,
                signature.args,
                cgutils.unpack_tuple(builder, values[1]),
            )
            with cgutils.if_unlikely(builder, status.is_error):
                context.call_conv.return_status_propagate(builder, status)
            return result

        return signature.return_type(types.int64, types.Tuple(signature.args)), emit

    return call
