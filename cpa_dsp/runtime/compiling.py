"""The notice that a run is waiting for the compiler."""

from .._kernels.watch import on_first_compile
from ..messages import Notice

__all__ = ["COMPILING", "on_first_compile"]

COMPILING = Notice("compiling", "compiling kernels, first run only", warning=False)
