"""One BLAS thread for each worker, for as long as any graph runs."""

import sys
import threading
from typing import Any

import threadpoolctl


class _OneThread:
    """Libraries load late (SciPy's BLAS with the first kernel), so a run calls `refresh` as it goes."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._runs = 0
        self._modules_seen = 0
        self._libraries: list[Any] = []
        self._before: dict[str, int] = {}

    def __enter__(self) -> None:
        with self._lock:
            self._runs += 1

    def refresh(self) -> None:
        with self._lock:
            if self._modules_seen != len(sys.modules):  # looking takes milliseconds
                self._modules_seen = len(sys.modules)
                self._libraries = threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers
            for library in self._libraries:
                if library.filepath not in self._before:
                    self._before[library.filepath] = library.num_threads
                    _set_threads(library, 1)

    def limit_this_thread(self) -> None:
        """MKL, and OpenBLAS on OpenMP, keep a limit for each thread."""
        for library in self._libraries:
            if library.internal_api == "mkl" or getattr(library, "threading_layer", None) == "openmp":
                library.set_num_threads(1)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._runs -= 1
            for library in self._libraries if not self._runs else ():
                if library.filepath in self._before:
                    _set_threads(library, self._before.pop(library.filepath))


def _set_threads(library: Any, threads: int) -> None:
    """threadpoolctl ignores every thread but the one that first set a limit, until it is told to forget."""
    if library.num_threads != threads:
        threadpoolctl.OpenBLASController.clear_controlling_thread(force=True)
        library.set_num_threads(threads)
        threadpoolctl.OpenBLASController.clear_controlling_thread()


one_blas_thread = _OneThread()
