"""A trial of our compiler on a version of numba that it has not been tested with."""

import sys
from typing import Any

import numpy as np

from .pipeline import Kernel

_OPTIONS = {"nopython": True, "no_cfunc_wrapper": True}


def _second_row(matrix: np.ndarray) -> np.ndarray:
    return matrix[1].view(np.float32)


_callee: Any = Kernel(_second_row, dict(_OPTIONS))


def _entry(arrays: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    arrays[1][0] = _callee(arrays[0])[1]
    return arrays[0][0]


def check() -> None:
    """Raise unless a kernel that calls another gives the right values and leaves reference counts right."""
    matrix, out = np.array([[1], [2 + 3j]], np.complex64), np.zeros(1, np.float32)
    references = sys.getrefcount(matrix)
    first = Kernel(_entry, dict(_OPTIONS))((matrix, out))
    right = first[0] == 1 and out[0] == 3 and sys.getrefcount(matrix) == references + 1
    del first
    if not right or sys.getrefcount(matrix) != references:
        raise RuntimeError("a trial kernel gave a wrong result")
