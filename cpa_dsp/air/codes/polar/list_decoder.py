"""From soft values to a ranked list of messages: rate matching undone, the search, and its words read out."""

import numpy as np

from ...._kernels.jit import kernel
from ...._kernels.plain import PLAIN
from .construction import Construction
from .encoder import transform
from .lane_search import search_in_lanes
from .search import CERTAIN, NO_PATH_SHIFT, search

_MEAN_LEVEL = 24  # the sum of 1024 levels stays inside int16
_GROUP = 32  # paths whose words share one array of uint32, a bit plane each
_8_LANES, _32_LANES = (0,) * 8, (0,) * 32


@kernel
def quantise(code: Construction, soft: np.ndarray) -> np.ndarray:
    """Undo the rate matching of `soft` (E,) float32. Return the code word's LLRs, (N,) int16."""
    sums = np.zeros(len(code.shortened), np.float32)
    for i in range(len(code.sent)):
        sums[np.uint32(code.sent[i])] += soft[i]
    total = np.float32(0)
    for i in range(len(sums)):
        total += abs(sums[i])
    scale = np.float32(_MEAN_LEVEL * min(len(sums), len(code.sent)) / total)
    levels = np.empty(len(sums), np.int16)
    for i in range(len(sums)):
        level = np.rint(sums[i] * scale)
        known = np.int32(level if abs(level) < CERTAIN else np.float32(0))  # NaN says nothing
        levels[i] = CERTAIN if code.shortened[i] else known
    return levels


@kernel
def _read_messages(
    code: Construction, words: np.ndarray, metrics: np.ndarray, first: int, messages: np.ndarray
) -> None:
    """Write the message of each bit plane of `words` (N,), paths `first` on, to the row of its rank."""
    inputs, planes = transform(words), np.zeros(8 * messages.shape[1], np.uint32)
    for i in range(len(code.information)):
        planes[i] = inputs[np.uint32(code.information[i])]
    for path in range(first, min(first + _GROUP, len(metrics))):
        rank, lane = 0, np.uint32(path - first)
        for other in range(len(metrics)):
            rank += metrics[other] < metrics[path] + (other < path)
        for byte in range(messages.shape[1] if rank < len(messages) else 0):
            value = np.uint32(0)
            for bit in range(8):
                value = np.uint32(value << 1 | planes[8 * byte + bit] >> lane & 1)
            messages[rank, byte] = value


@kernel
def _decode_in_arrays(code: Construction, levels: np.ndarray, messages: np.ndarray) -> np.ndarray:
    bits, metrics = search(code.steps, levels, len(messages))
    for first in range(0, len(metrics), _GROUP):
        words = np.zeros(len(levels), np.uint32)
        for i in range(len(words)):
            group, word = bits[i, first : first + _GROUP], np.uint32(0)
            for lane in range(len(group)):
                word = np.uint32(word | np.uint32(group[lane]) << np.uint32(lane))
            words[i] = word
        _read_messages(code, words, metrics, first, messages)
    return metrics


@kernel
def _decode_in_lanes(code: Construction, levels: np.ndarray, messages: np.ndarray) -> np.ndarray:
    if len(messages) == 8:
        words, metrics = search_in_lanes(code.steps, levels, _8_LANES)
    elif len(messages) == 32:
        words, metrics = search_in_lanes(code.steps, levels, _32_LANES)
    else:
        return _decode_in_arrays(code, levels, messages)
    _read_messages(code, words, metrics, 0, messages)
    return metrics


_decode = _decode_in_arrays if PLAIN else _decode_in_lanes


@kernel
def decode_list(code: Construction, soft: np.ndarray, messages: np.ndarray) -> int:
    """Decode `soft` (E,) with a list as long as `messages`, (n, ⌈K/8⌉) uint8, and fill that, best first.

    Return how many rows are messages: all, unless the code has fewer words.
    """
    count = 0
    for metric in _decode(code, quantise(code, soft), messages):
        count += metric >> NO_PATH_SHIFT == 0
    return count
