"""Successive-cancellation list decoding, for a list of any size.

The decoder walks the code's tree. From a node's log-likelihood ratios (a, b), its left child gets
sign(a)·sign(b)·min(|a|, |b|), and its right child b ± a by the left child's bits. At a leaf each path may
fork, and those of least metric survive. With this min-sum rule the metric of a whole path is its word's
*discrepancy*, Σ|LLR| over the bits where word and input disagree, so the input's scale does not matter.

Each path has a *lane*: a column of every array. Paths are never copied.
A leaf notes the lane that each survivor came from, and a value is shuffled into its
new lane when it is next read. Leaves are whole subtrees: all frozen, a repetition, one parity check, or all
free. In the last two, paths fork on their least reliable bits in turn until no fork survives, which gives the
same list as trying every word of the leaf.

Sources: Tal and Vardy, "List decoding of polar codes" (2015); Hashemi, Condo and Gross, "Fast and flexible
successive-cancellation list decoders for polar codes" (2017).
"""

import numpy as np

from ...._kernels.jit import kernel
from .construction import COMBINE, LEFT, PARITY_CHECK, RATE_0, REPETITION, RIGHT

CERTAIN = 32767
NO_PATH_SHIFT = 20  # a lane that no path has reached yet has the metric 1 << 20
_ORIGIN, _METRIC, _SLACK, _TOGGLE, _LEAST, _WEAKEST, _FORKED = range(7)  # what a leaf knows of each lane


@kernel
def search(steps: np.ndarray, levels: np.ndarray, paths: int) -> tuple[np.ndarray, np.ndarray]:
    """List-decode `levels` (N,). Return the code words (N, paths) uint8 and their metrics (paths,)."""
    length = len(levels)
    # A node of size s has its LLRs in rows s to 2s − 1, and its left child's origins wait after all those.
    tree, waiting = np.empty((2 * length + 12, paths), np.int16), 2 * length
    bits, state = np.empty((length, paths), np.uint8), np.empty((7, paths), np.int32)
    origin, metric, spare = state[_ORIGIN], state[_METRIC], np.empty(paths, np.uint8)
    for i in range(length):
        for lane in range(paths):
            tree[length + i, lane] = levels[i]
    for lane in range(paths):
        metric[lane] = min(lane, 1) << NO_PATH_SHIFT
    for step in range(len(steps)):
        kind, size, first = steps[step, 0], np.int64(steps[step, 1]), np.int64(steps[step, 2])
        if kind == LEFT:
            for i in range(size):
                upper, lower, child = tree[2 * size + i], tree[3 * size + i], tree[size + i]
                for lane in range(paths):
                    a, b = upper[lane], lower[lane]
                    child[lane] = max(min(a, b), np.int16(-max(a, b)))
        elif kind == RIGHT:
            for lane in range(paths):
                tree[waiting, lane] = origin[lane]
            waiting += 1
            for i in range(size):
                upper, lower, child, left = (
                    tree[2 * size + i],
                    tree[3 * size + i],
                    tree[size + i],
                    bits[first + i],
                )
                for lane in range(paths):
                    source = np.uint32(origin[lane])
                    child[lane] = min(lower[source] + (1 - 2 * np.int64(left[lane])) * upper[source], CERTAIN)
        elif kind == COMBINE:
            for i in range(size):
                left, right = bits[first + i], bits[first + size + i]
                for lane in range(paths):
                    spare[lane] = left[np.uint32(origin[lane])]
                for lane in range(paths):
                    left[lane] = spare[lane] ^ right[lane]
            waiting -= 1
            for lane in range(paths):
                origin[lane] = tree[waiting, np.uint32(origin[lane])]
        else:
            _decide_leaf(kind, tree[size : 2 * size], state, bits[first : first + size])
    return bits, metric


@kernel
def _decide_leaf(kind: int, llrs: np.ndarray, state: np.ndarray, bits: np.ndarray) -> None:
    """Extend the paths by a leaf with `llrs` (size, paths), and write its `bits`.

    A bit that is settled has the LLR ±CERTAIN. A parity check's weakest bit is its *slack*: each fork flips
    that too, at the cost *toggle*.
    """
    size, paths = llrs.shape
    metric, least, weakest = state[_METRIC], state[_LEAST], state[_WEAKEST]
    for lane in range(paths):
        state[_ORIGIN, lane], state[_TOGGLE, lane] = lane, 0
    free = size
    if kind <= REPETITION:  # one free bit, which is certain if it is frozen
        against_zero, total, free = least, weakest, 1
        for lane in range(paths):
            against_zero[lane] = total[lane] = 0
        for i in range(size):
            for lane in range(paths):
                against_zero[lane] -= min(llrs[i, lane], 0)
                total[lane] += llrs[i, lane]
        for lane in range(paths):
            llrs[0, lane] = CERTAIN if kind == RATE_0 else min(total[lane], CERTAIN)
            metric[lane] += against_zero[lane] + min(llrs[0, lane], 0)
    for turn in range(0 if kind == RATE_0 else free):
        for lane in range(paths):
            least[lane], weakest[lane] = CERTAIN, 0
        for i in range(free):
            for lane in range(paths):
                strength = np.int32(abs(llrs[i, lane]))
                weakest[lane] = np.int32(i) if strength < least[lane] else weakest[lane]
                least[lane] = min(strength, least[lane])
        for lane in range(paths):
            llrs[weakest[lane], lane] = -CERTAIN if llrs[weakest[lane], lane] < 0 else CERTAIN
        if turn == 0 and kind == PARITY_CHECK:
            for lane in range(paths):
                parity = 0
                for i in range(size):
                    parity ^= llrs[i, lane]
                state[_SLACK, lane], state[_TOGGLE, lane] = weakest[lane], least[lane]
                if parity < 0:
                    metric[lane] += least[lane]
                    state[_TOGGLE, lane], llrs[weakest[lane], lane] = -least[lane], -llrs[weakest[lane], lane]
        elif not _fork(llrs[:free], state, kind == PARITY_CHECK):
            break
    for i in range(size):
        row = llrs[min(i, free - 1)]
        for lane in range(paths):
            bits[i, lane] = row[lane] < 0


@kernel
def _fork(llrs: np.ndarray, state: np.ndarray, has_slack: bool) -> bool:
    """Let the best paths with their weakest bit flipped take the lanes of worse ones. Say whether any did."""
    paths, metric, forked = llrs.shape[1], state[_METRIC], state[_FORKED]
    low, high = np.int32(2 << NO_PATH_SHIFT), np.int32(0)
    for lane in range(paths):
        forked[lane] = metric[lane] + state[_LEAST, lane] + state[_TOGGLE, lane]
        low, high = min(low, forked[lane]), max(high, metric[lane])
    if low >= high:
        return False
    while low < high:  # find the least metric that at least `paths` of the 2·paths do not exceed
        middle, count = np.int32((low + high) >> 1), np.int32(0)
        for lane in range(paths):
            count = np.int32(count + np.int32(metric[lane] <= middle) + np.int32(forked[lane] <= middle))
        low, high = (low, middle) if count >= paths else (np.int32(middle + 1), high)
    target = 0
    for tied in range(2):  # forks below that metric first, then those at it while there is room
        for lane in range(paths):
            if forked[lane] == low if tied else forked[lane] < low:
                target = _worse_lane(metric, low, target, tied == 0)
                if target >= 2 * paths:
                    return True
                _copy_flipped(llrs, state, lane, target % paths, has_slack)
    return True


@kernel
def _worse_lane(metric: np.ndarray, limit: np.int32, start: int, may_tie: bool) -> int:
    """Go twice round the lanes from `start`, for one above `limit`, and then for one at it."""
    paths = len(metric)
    for place in range(start, paths):
        if metric[place] > limit:
            return place
    for place in range(max(start, paths), 2 * paths if may_tie else 0):
        if metric[place - paths] == limit:
            return place
    return 2 * paths


@kernel
def _copy_flipped(llrs: np.ndarray, state: np.ndarray, source: int, target: int, has_slack: bool) -> None:
    for i in range(len(llrs)):
        llrs[i, target] = llrs[i, source]
    weakest, slack = state[_WEAKEST, source], state[_SLACK, source]
    llrs[weakest, target] = -llrs[weakest, target]
    if has_slack:
        llrs[slack, target] = -llrs[slack, target]
    state[_ORIGIN, target], state[_METRIC, target] = state[_ORIGIN, source], state[_FORKED, source]
    state[_SLACK, target], state[_TOGGLE, target] = slack, -state[_TOGGLE, source]
