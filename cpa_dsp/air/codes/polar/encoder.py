"""Polar encoding: x = u·[[1, 0], [1, 1]]^⊗n, with no bit reversal."""

import numpy as np

from ...._kernels.jit import kernel
from .construction import Construction


@kernel
def transform(words: np.ndarray) -> np.ndarray:
    """Return the polar transform, its own inverse, of each bit plane of `words` (N,) uint32, which is spoilt.

    Every stage pairs neighbours and sorts the results into halves, so that all of them vectorise.
    """
    spare, half, done = np.empty_like(words), len(words) // 2, 1
    while done <= half:
        upper = spare[half:]
        for i in range(half):
            spare[i], upper[i] = words[2 * i] ^ words[2 * i + 1], words[2 * i + 1]
        words, spare, done = spare, words, 2 * done
    return words


@kernel
def encode(code: Construction, message: np.ndarray, bits: np.ndarray) -> None:
    """Write to `bits` (E,) uint8 the channel bits of the first K bits of the bytes `message`."""
    word = np.zeros(len(code.shortened), np.uint32)
    for i in range(len(code.information)):
        word[np.uint32(code.information[i])] = message[i >> 3] >> (7 - (i & 7)) & 1
    word = transform(word)
    for i in range(len(code.sent)):
        bits[i] = word[np.uint32(code.sent[i])]
