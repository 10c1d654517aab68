"""Soft output of a polar code, by one pass of soft cancellation (SCAN).

The walk is that of successive cancellation, but a subtree hands back extrinsic LLRs where that hands back
bits. With (a, b) the LLRs of a node, and l and r what its children hand back, the left child gets a ⊞ b,
the right one b + (a ⊞ l), and the node hands back (l ⊞ (b + r), r + (a ⊞ l)).

Source: Fayyaz and Barry, "Low-complexity soft-output decoding of polar codes" (2014).
"""

import numpy as np

from ...._kernels.jit import kernel
from .construction import COMBINE, LEFT, RATE_0, RATE_1, REPETITION, RIGHT, Construction

_KNOWN = np.float32(1e4)  # far above any LLR that is let in, and small enough to add to them
_MAX_LLR = np.float32(30)
_ZERO = np.float32(0)


@kernel
def _box_plus(a: np.float32, b: np.float32) -> np.float32:
    """Return the LLR of the sum of two bits. log(1 + e⁻ˣ) is taken as (4 − x)³/96, which has its slope
    and curvature at 0."""
    near, far = max(np.float32(4) - abs(a - b), _ZERO), max(np.float32(4) - abs(a + b), _ZERO)
    return max(min(a, b), -max(a, b)) + (far * far * far - near * near * near) * np.float32(1 / 96)


@kernel
def _clipped(llr: np.float32) -> np.float32:
    return min(max(llr, -_MAX_LLR), _MAX_LLR) if llr == llr else _ZERO


@kernel
def scan(code: Construction, llrs: np.ndarray, extrinsic: np.ndarray) -> None:
    """Write the extrinsic LLRs for `llrs`, both (E,) float32."""
    length = len(code.shortened)
    tree, back = np.empty(2 * length, np.float32), np.empty(length, np.float32)
    for i in range(length):
        tree[length + i] = _KNOWN if code.shortened[i] else _ZERO
    for i in range(len(llrs)):
        tree[length + code.sent[i]] += _clipped(llrs[i])
    for step in range(len(code.steps)):
        kind, size, first = code.steps[step, 0], np.int64(code.steps[step, 1]), np.int64(code.steps[step, 2])
        node, a, b = tree[size:], tree[2 * size :], tree[3 * size :]
        left, right = back[first:], back[first + size :]
        if kind == LEFT:
            for i in range(size):
                node[i] = _box_plus(a[i], b[i])
        elif kind == RIGHT:
            for i in range(size):
                a[i] = _box_plus(a[i], left[i])
                node[i] = a[i] + b[i]
        elif kind == COMBINE:
            for i in range(size):
                left[i] = _box_plus(left[i], b[i] + right[i])
                right[i] += a[i]
        elif kind == RATE_0:
            for i in range(size):
                left[i] = _KNOWN
        elif kind == RATE_1:
            for i in range(size):
                left[i] = _ZERO
        elif kind == REPETITION:
            total = _ZERO
            for i in range(size):
                total += node[i]
            for i in range(size):
                left[i] = total - node[i]
        else:  # a parity check: the sum of the bits before each, and of those after it
            before = after = _KNOWN
            for i in range(size):
                left[i], before = before, _box_plus(before, node[i])
            for i in range(size - 1, -1, -1):
                left[i], after = _box_plus(left[i], after), _box_plus(after, node[i])
    for i in range(len(llrs)):  # a bit that is sent again also learns from its copies
        back[code.sent[i]] += _clipped(llrs[i])
    for i in range(len(llrs)):
        extrinsic[i] = _clipped(back[code.sent[i]] - _clipped(llrs[i]))
