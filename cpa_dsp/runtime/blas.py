"""One BLAS thread for each worker, for as long as any graph runs."""

import sys
import threading
from typing import Any

from threadpoolctl import ThreadpoolController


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
                self._libraries = ThreadpoolController().select(user_api="blas").lib_controllers
            for library in self._libraries:
                if library.filepath not in self._before:
                    self._before[library.filepath] = library.num_threads
                    library.set_num_threads(1)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._runs -= 1
            if not self._runs:
                for library in self._libraries:
                    library.set_num_threads(self._before.pop(library.filepath, library.num_threads))


one_blas_thread = _OneThread()
