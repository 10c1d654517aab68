"""Calling a kernel by its address, so that the caller is compiled once whichever kernel that will be."""

from collections.abc import Callable
from typing import Any

from numba import objmode, types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import python_kernel
from .plain import PLAIN

_numbered: list[Any] = []


def _plain_address_of(function: Any, signature: Any) -> int:
    _numbered.append(function)
    return len(_numbered) - 1


def _call_numbered(number: int, arguments: tuple) -> int:
    return _numbered[number](*arguments) or 0


@python_kernel
def _call_through_python(number: int, arguments: tuple) -> int:
    with objmode(result="int64"):
        result = _call_numbered(number, arguments)
    return result


def _plain_indirect_call(signature: Any) -> Callable[[int, tuple], Any]:
    return _call_through_python


def _native_address_of(function: Any, signature: Any) -> int:
    """Compile a kernel for a signature, and return where it lies."""
    function.compile(signature.args)
    result = function.overloads[signature.args]
    if types.unliteral(result.signature.return_type) != signature.return_type:
        raise TypeError(f"{function.__name__} must return {signature.return_type}")
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def _native_indirect_call(signature: Any) -> Callable[[int, tuple], Any]:
    """Return `call(address, arguments)`, for use in kernels. The callee's exceptions pass through it.

    The callee returns an integer or nothing.
    """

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


address_of = _plain_address_of if PLAIN else _native_address_of
indirect_call = _plain_indirect_call if PLAIN else _native_indirect_call
