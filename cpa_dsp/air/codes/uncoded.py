"""No code."""

import numpy as np

from .code import Code, CodeKernels, rows_of


class Uncoded(Code):
    """`none`: the bits as they are, in whole bytes, then zeros.

    >>> code = Uncoded(10)
    >>> code.encode([1, 0, 1, 1, 0, 0, 0, 1])
    array([1, 0, 1, 1, 0, 0, 0, 1, 0, 0], dtype=uint8)
    >>> code.decode([-2, 3, -1, -4, 2, 1, 5, -3, 2, 2])
    array([1, 0, 1, 1, 0, 0, 0, 1], dtype=uint8)
    """

    @property
    def capacity(self) -> int:
        return self.length // 8 * 8

    @property
    def rate(self) -> float:
        return 1.0

    def encode(self, bits: np.ndarray) -> np.ndarray:
        words = np.pad(rows_of(bits, self.capacity, np.uint8), ((0, 0), (0, self.length - self.capacity)))
        return words.reshape(*np.shape(bits)[:-1], self.length)

    def decode(self, llrs: np.ndarray) -> np.ndarray:
        bits = rows_of(llrs, self.length, np.float64)[:, : self.capacity] < 0
        return bits.astype(np.uint8).reshape(*np.shape(llrs)[:-1], self.capacity)

    def _kernels(self) -> CodeKernels:
        from . import slicer

        return CodeKernels(slicer.encode, slicer.decode, transparent=True)
