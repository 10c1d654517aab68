"""Lowering that counts no references to what a kernel's caller already holds.

numba raises and lowers an atomic count for every array in a value each time the value is named. A kernel's
arguments outlive the call, and so do their fields, rows and views: those variables are only borrowed.
Leaving their counts out shrinks the code that LLVM must optimise, and threads do not contend for them.
"""

from collections import defaultdict
from typing import Any

from numba import types
from numba.core import ir, lowering
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering

_VIEW_METHODS = ("view", "reshape")
_VIEW_ATTRIBUTES = ("T", "real", "imag")


class _BorrowingLower(lowering.Lower):
    def init(self) -> None:
        super().init()
        self._definitions = defaultdict(list)
        for block in self.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                self._definitions[assignment.target.name].append(assignment.value)
        self._borrowed = set() if self.func_ir.func_id.is_generator else self._find_borrowed()
        self._variable = ""
        # A value set once in the first block needs no stack slot, which would be copied whole at each use.
        for assignment in self.blocks[min(self.blocks)].find_insts(ir.Assign):
            name = assignment.target.name
            if name in self._borrowed and len(self._definitions[name]) == 1:
                self._singly_assigned_vars.add(name)

    def _find_borrowed(self) -> set[str]:
        """Return the largest set of variables that are only ever given an argument or a part of one."""
        borrowed = set(self._definitions)
        while owners := {
            name
            for name in borrowed
            if not all(self._lends(one, borrowed) for one in self._definitions[name])
        }:
            borrowed -= owners
        return borrowed

    def _lends(self, value: Any, borrowed: set[str]) -> bool:
        if isinstance(value, ir.Arg):
            return True
        if isinstance(value, ir.Var):
            return value.name in borrowed
        if not isinstance(value, ir.Expr):
            return False
        if value.op == "call":
            return value.func.name in borrowed and isinstance(
                self.typeof(value.func.name), types.BoundFunction
            )
        if value.op not in ("getattr", "getitem", "static_getitem") or value.value.name not in borrowed:
            return False
        whole = self.typeof(value.value.name)
        if isinstance(whole, types.BaseTuple):
            return value.op != "getattr" or value.attr in getattr(whole, "fields", ())
        if not isinstance(whole, types.Array):
            return False
        if value.op == "getattr":
            return value.attr in _VIEW_METHODS or (
                value.attr in _VIEW_ATTRIBUTES and isinstance(whole.dtype, types.Complex)
            )
        index = value.index if value.op == "getitem" else value.index_var
        return index is not None and _is_basic_index(self.typeof(index.name))

    def lower_assign(self, kind: Any, assignment: Any) -> Any:
        if assignment.target.name not in self._borrowed:
            return super().lower_assign(kind, assignment)
        runtime = self.context.nrt
        skipped: list[Any] = []
        incref = runtime.incref

        def skip(builder: Any, of_kind: Any, value: Any) -> None:
            counted = self.context.data_model_manager[of_kind].contains_nrt_meminfo()
            if counted and builder is self.builder and not skipped:
                skipped.append(value)
            else:
                incref(builder, of_kind, value)

        runtime.incref = skip
        try:
            value = super().lower_assign(kind, assignment)
        finally:
            runtime.incref = incref
        if not skipped:  # a routine of numba's own took the reference
            super().decref(kind, value)
        return value

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        self._variable = name
        super().storevar(value, name, argidx)
        self._variable = ""

    def delvar(self, name: str) -> None:
        if name not in self._borrowed:
            super().delvar(name)

    def decref(self, kind: Any, value: Any) -> None:
        if self._variable not in self._borrowed:
            super().decref(kind, value)


def _is_basic_index(kind: Any) -> bool:
    """Whether indexing gives a view, not a copy."""
    parts = kind if isinstance(kind, types.BaseTuple) else [kind]
    return all(isinstance(part, types.Integer | types.SliceType) for part in parts)


@register_pass(mutates_CFG=True, analysis_only=False)
class BorrowingLowering(NativeLowering):
    _name = "borrowing_lowering"

    @property
    def lowering_class(self) -> type:
        return _BorrowingLower
