"""A quicker way through numba's compiler, for kernels that call many others.

numba optimises each function together with everything below it, generates its machine code, and wraps it
for Python. So a function deep in the call graph is compiled once for each level above it. Here a kernel
that another calls is only lowered to LLVM code, and all the rest happens once, where Python calls in.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import codegen, compiler, registry
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typed_passes import NativeLowering

from .borrowing import BorrowingLowering
from .cache import KernelCache

_INLINE_LIMIT = 200  # LLVM instructions. Inlining more gains no speed, and slows LLVM by half


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """As numba's, which also sets up its passes for each function that is only declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if function.is_declaration:
                continue
            if function.name.startswith("_ZN7cpython"):  # long, and it only unpacks the arguments
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
                continue
            passes, builder = self._codegen._function_pass_manager()
            passes.run(function, builder)
            instructions = (one for block in function.blocks for one in block.instructions)
            if next(islice(instructions, _INLINE_LIMIT, None), None) is not None:
                function.add_function_attribute("noinline")


class _CalleeLibrary(_Library):
    """LLVM code that waits to be linked into its callers."""

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        # A caller that is not one of our kernels, such as a user's, expects the callees to come along.
        module = self._final_module.clone()
        for library in _below(self):
            module.link_in(_own_module(library), preserve=True)
        _set_linkage(module, "linkonce_odr")
        return module


class _EntryLibrary(_Library):
    """Links each function below it once, and lets LLVM drop those that it inlines."""

    def finalize(self) -> None:
        exported = {one.name for one in self._final_module.functions if not one.is_declaration}
        for library in _below(self):
            self._final_module.link_in(_own_module(library), preserve=True)
        self._linking_libraries: list[Any] = []
        for function in self._final_module.functions:
            if function.name.startswith("_ZN") and not function.is_declaration:
                function.linkage = "external" if function.name in exported else "internal"
        super().finalize()


def _below(library: Any) -> Iterator[Any]:
    """Yield every library that one needs, callers before their callees."""
    order: dict[Any, None] = {}

    def visit(caller: Any) -> None:
        for callee in caller._linking_libraries:
            if callee not in order:
                if isinstance(callee, _CalleeLibrary):
                    visit(callee)
                order[callee] = None

    visit(library)
    return reversed(order)


def _own_module(library: Any) -> Any:
    return library._final_module if isinstance(library, _CalleeLibrary) else library._get_module_for_linking()


def _set_linkage(module: Any, linkage: str) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage == binding.Linkage.external:
            function.linkage = linkage


class _Pipeline(compiler.Compiler):
    def define_pipelines(self) -> Any:
        [passes] = super().define_pipelines()
        passes.passes = [
            (BorrowingLowering if one is NativeLowering else one, text) for one, text in passes.passes
        ]
        passes.finalize()
        return [passes]


class _EntryPipeline(_Pipeline):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _EntryLibrary(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _CalleePipeline(_Pipeline):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _CalleeLibrary(self.state.targetctx.codegen(), function.__name__)
        self.state.flags.no_compile = self.state.flags.no_cpython_wrapper = True
        key = object().__sizeof__  # numba files a callee under its entry point, which must be a built-in
        result = super().compile_extra(function)._replace(entry_point=key)
        self.state.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result


class _Callee(registry.CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Compile once for all whole-number constants, not once for each."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


class Kernel(registry.CPUDispatcher):
    """What Python calls, which is cached. Another kernel that names it gets its callee form."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=options, pipeline_class=_EntryPipeline)
        self._cache = KernelCache(function)

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock:
            try:
                return super().compile(signature)
            finally:
                self._cache.release()

    @cached_property
    def _callee(self) -> Any:
        return _Callee(self.py_func, targetoptions=self.targetoptions, pipeline_class=_CalleePipeline)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)
