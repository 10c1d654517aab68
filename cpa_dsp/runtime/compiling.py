"""The notice that a run is waiting for the compiler."""

from ..messages import Notice

COMPILING = Notice("compiling", "compiling kernels, first run only", warning=False)
