"""Soft output of the convolutional code, by the forward-backward algorithm.

Source: Bahl, Cocke, Jelinek and Raviv, "Optimal decoding of linear codes for minimizing symbol error rate"
(1974). States 2i and 2i + 1 lead to states i and i + 32. Both polynomials tap the register's two ends, so a
butterfly's straight branches send one pair of bits and its crossed branches the opposite pair.
"""

import numpy as np

from ..._kernels.jit import kernel
from .viterbi import POLYNOMIALS, TAIL_BITS

_HALF = 32
_FIRST, _SECOND = np.array(
    [[1 - 2 * ((2 * i & taps).bit_count() & 1) for i in range(_HALF)] for taps in POLYNOMIALS], np.float32
)
_MAX_LLR = np.float32(12)  # tanh(LLR/2) stays clear of 1 in single precision
_FLOOR = np.float32(1e-12)  # of a state's probability: products of two stay normal numbers
_KNOWN = np.float32(30)
_ONE, _ZERO = np.float32(1), np.float32(0)


@kernel
def feedback(tables: np.ndarray, llrs: np.ndarray, extrinsic: np.ndarray) -> None:
    """Write the extrinsic LLRs for `llrs` (E,) float32. `tables` holds K; zero bits follow those."""
    bits = int(tables[0])
    steps = min(bits + TAIL_BITS, len(llrs) // 2)
    means = np.empty(2 * steps, np.float32)
    for i in range(2 * steps):
        llr = min(max(llrs[i], -_MAX_LLR), _MAX_LLR) if llrs[i] == llrs[i] else _ZERO
        odds = np.exp(llr)
        means[i] = (odds - _ONE) / (odds + _ONE)
    forward = np.zeros((steps + 1, 2 * _HALF), np.float32)
    forward[0, 0], scale = 1, _ONE
    for step in range(steps):
        before, after, total = forward[step], forward[step + 1], _ZERO
        p, q, free = means[2 * step], means[2 * step + 1], _ONE if step < bits else _ZERO
        for i in range(_HALF):
            straight = (_ONE + _FIRST[i] * p) * (_ONE + _SECOND[i] * q) * scale
            crossed = (_ONE - _FIRST[i] * p) * (_ONE - _SECOND[i] * q) * scale
            low = before[2 * i] * straight + before[2 * i + 1] * crossed + _FLOOR
            high = (before[2 * i] * crossed + before[2 * i + 1] * straight) * free + _FLOOR
            after[i], after[i + _HALF] = low, high
            total += low + high
        scale = _ONE / total
    after, before = np.zeros(2 * _HALF, np.float32), np.empty(2 * _HALF, np.float32)
    after[0], scale = 1, _ONE
    for step in range(steps - 1, -1, -1):
        reached, p, q = forward[step], means[2 * step], means[2 * step + 1]
        total = zero_p = one_p = zero_q = one_q = _ZERO
        for i in range(_HALF):
            low, high = after[i] * scale, after[i + _HALF] * scale
            s, t = _FIRST[i], _SECOND[i]
            straight, crossed = (_ONE + s * p) * (_ONE + t * q), (_ONE - s * p) * (_ONE - t * q)
            even, odd = low * straight + high * crossed + _FLOOR, low * crossed + high * straight + _FLOOR
            before[2 * i], before[2 * i + 1] = even, odd
            total += even + odd
            along = reached[2 * i] * low + reached[2 * i + 1] * high
            across = reached[2 * i] * high + reached[2 * i + 1] * low
            a, b = along * (_ONE + t * q), across * (_ONE - t * q)
            zero_p, one_p = zero_p + (a if s > 0 else b), one_p + (b if s > 0 else a)
            a, b = along * (_ONE + s * p), across * (_ONE - s * p)
            zero_q, one_q = zero_q + (a if t > 0 else b), one_q + (b if t > 0 else a)
        extrinsic[2 * step], extrinsic[2 * step + 1] = np.log(zero_p / one_p), np.log(zero_q / one_q)
        after, before, scale = before, after, _ONE / total
    for i in range(len(llrs)):
        extrinsic[i] = min(max(extrinsic[i], -_KNOWN), _KNOWN) if i < 2 * steps else _KNOWN
