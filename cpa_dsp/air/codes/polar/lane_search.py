"""The list search of `search.py` for up to 32 paths, with a path in each lane of a vector register."""

import numpy as np

from ...._kernels import integer_lanes as v
from ...._kernels.jit import kernel
from .construction import COMBINE, LEFT, PARITY_CHECK, RATE_0, REPETITION, RIGHT
from .search import CERTAIN, NO_PATH_SHIFT

_FORK_BIT, _METRIC_SHIFT = 32, 6  # a sort key is a metric, whether it is a fork, and a lane


@kernel
def search_in_lanes(
    steps: np.ndarray, levels: np.ndarray, lanes: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """List-decode `levels` (N,), with as many paths as `lanes` is long: a power of two up to 32.

    Return the code words, (N,) uint32 with bit n from lane n, and the metric of each path, (paths,) int32.
    """
    length, own = len(levels), v.lane_numbers(lanes)
    zero = own - own
    # A node of size s has its LLRs in vectors s to 2s − 1, and its left child's origins wait after all those.
    room = np.empty((2 * length + 12) * len(lanes) + 32, np.int16)
    tree, waiting = room[-np.int64(room.ctypes.data) % 64 // 2 :], 2 * length
    bits = np.empty(length, np.uint32)
    for i in range(length):
        v.store(tree, length + i, zero + levels[i])
    metric, origin = v.minimum(v.widen(own), 1) << NO_PATH_SHIFT, own
    for step in range(len(steps)):
        kind, size, first = steps[step, 0], int(steps[step, 1]), steps[step, 2]
        if kind == LEFT:
            for i in range(size):
                a, b = v.load(tree, 2 * size + i, own), v.load(tree, 3 * size + i, own)
                v.store(tree, size + i, v.maximum(v.minimum(a, b), -v.maximum(a, b)))
        elif kind == RIGHT:
            v.store(tree, waiting, origin)
            waiting += 1
            for i in range(size):
                a = v.permute(v.load(tree, 2 * size + i, own), origin)
                b = v.permute(v.load(tree, 3 * size + i, own), origin)
                ones = v.unpack(np.int64(bits[np.uint32(first + i)]), own) < 0
                v.store(tree, size + i, v.saturated_sum(b, v.where(ones, -a, a)))
        elif kind == COMBINE:
            for i in range(size):
                at = np.uint32(first + i)
                left = v.permute(v.unpack(np.int64(bits[at]), own), origin)
                bits[at] = v.pack(left < 0) ^ bits[np.uint32(at + size)]
            waiting -= 1
            origin = v.permute(v.load(tree, waiting, own), origin)
        else:
            origin, free = own, size
            if kind <= REPETITION:  # one free bit, which is certain if it is frozen
                against_zero, against_one = zero, zero
                for i in range(size):
                    a = v.load(tree, size + i, own)
                    against_zero = against_zero - v.minimum(a, 0)
                    against_one = v.saturated_sum(against_one, v.maximum(a, 0))
                if kind == RATE_0:
                    metric = metric + v.widen(against_zero)
                    for i in range(size):
                        bits[np.uint32(first + i)] = 0
                    continue
                metric, free = metric + v.widen(v.minimum(against_zero, against_one)), 1
                v.store(tree, size, against_one - against_zero)
            # A parity check's weakest bit is `slack`. Each fork flips it too, at the cost `toggle`.
            parent, settled, flip, slack, toggle, parity = own, zero - 1, zero, zero - 1, zero, zero
            for turn in range(free + 1):
                least, weakest, parity = zero + CERTAIN, zero, zero
                for i in range(free):
                    a = v.permute(v.load(tree, size + i, own), parent)
                    a = v.where(settled == i, v.where((a ^ flip) < 0, zero - CERTAIN, CERTAIN), a)
                    v.store(tree, size + i, a)
                    strength, parity = v.maximum(a, -a), parity ^ a
                    least, weakest = v.minimum(strength, least), v.where(strength < least, zero + i, weakest)
                if turn == 0 and kind == PARITY_CHECK:
                    metric = metric + v.widen(v.where(parity < 0, least, 0))
                    settled, slack, toggle = weakest, weakest, v.where(parity < 0, -least, least)
                    continue
                forked = metric + v.widen(least) + v.widen(toggle)
                if turn == free or not v.pack(forked < v.largest(metric)):
                    break
                # The better half of two sorted lists: the lesser of one rising and one falling.
                rising = v.sort(metric << _METRIC_SHIFT | v.widen(own))
                falling = -v.sort(-(forked << _METRIC_SHIFT | v.widen(own) | _FORK_BIT))
                keys = v.minimum(rising, falling)
                metric, parent = keys >> _METRIC_SHIFT, v.narrow(keys) & _FORK_BIT - 1
                flip = v.where(v.narrow(keys) & _FORK_BIT == 0, zero, -1)
                origin, settled = v.permute(origin, parent), v.permute(weakest, parent)
                slack, toggle = v.permute(slack, parent), (v.permute(toggle, parent) ^ flip) - flip
            for i in range(size):
                a = v.load(tree, size + min(i, free - 1), own)
                bits[np.uint32(first + i)] = v.pack((a ^ v.where(slack == i, parity, 0)) < 0)
    metrics = np.empty(len(lanes), np.int32)
    v.store(metrics, 0, metric)
    return bits, metrics
