"""The convolutional code."""

import numpy as np

from .code import Code, CodeKernels, rows_of


class ConvolutionalCode(Code):
    """`conv`: rate 1/2, constraint length 7, polynomials 133 and 171 (octal), decoded by Viterbi's algorithm.

    Input bit u[n] gives u[n] + u[n−2] + u[n−3] + u[n−5] + u[n−6], then u[n] + u[n−1] + u[n−2] + u[n−3] +
    u[n−6], modulo 2. At least six zero bits follow the K that it carries, which are whole bytes.

    >>> code = ConvolutionalCode(28)
    >>> word = code.encode([1, 0, 0, 0, 0, 0, 0, 0])
    >>> word[:14]
    array([1, 1, 0, 1, 1, 1, 1, 1, 0, 0, 1, 0, 1, 1], dtype=uint8)
    >>> word[3] ^= 1
    >>> code.decode(1.0 - 2 * word)
    array([1, 0, 0, 0, 0, 0, 0, 0], dtype=uint8)
    """

    @property
    def capacity(self) -> int:
        return max(self.length // 2 - 6, 0) // 8 * 8

    @property
    def rate(self) -> float:
        return 0.5

    def encode(self, bits: np.ndarray) -> np.ndarray:
        packets, kernels = np.packbits(rows_of(bits, self.capacity, np.uint8), axis=1), self._kernels()
        symbols = np.empty((len(packets), (self.length + 1) // 2), np.complex64)
        for packet, row in zip(packets, symbols, strict=True):
            kernels.encode(kernels.tables, packet, row)
        words = symbols.view(np.float32)[:, : self.length] < 0
        return words.astype(np.uint8).reshape(*np.shape(bits)[:-1], self.length)

    def decode(self, llrs: np.ndarray) -> np.ndarray:
        words, kernels = rows_of(llrs, self.length, np.float32), self._kernels()
        packets = np.empty((len(words), self.capacity // 8), np.uint8)
        assert kernels.decode
        for word, packet in zip(words, packets, strict=True) if self.capacity else ():
            kernels.decode(kernels.tables, word, packet, 1)
        return np.unpackbits(packets, axis=1).reshape(*np.shape(llrs)[:-1], self.capacity)

    def feedback(self, llrs: np.ndarray) -> np.ndarray:
        """Return the extrinsic LLRs (..., E), by the BCJR algorithm."""
        from . import bcjr

        words = rows_of(llrs, self.length, np.float32)
        extrinsic = np.empty_like(words)
        for word, row in zip(words, extrinsic, strict=True):
            bcjr.feedback(self._kernels().tables, word, row)
        return extrinsic.reshape(np.shape(llrs))

    def _kernels(self) -> CodeKernels:
        from . import bcjr, viterbi

        tables = np.array([self.capacity], np.int32)
        return CodeKernels(viterbi.encode, viterbi.decode, tables, feedback=bcjr.feedback)
