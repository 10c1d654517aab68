"""Which positions of a 5G uplink polar code carry the message, and which code bits are sent.

This follows 3GPP TS 38.212: 5.3.1 with n_max = 10, I_IL = 0 and n_PC = 0, and 5.4.1 with I_BIL = 1.
"""

import math
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from ....errors import InputError

MAX_LENGTH = 1024
MAX_CHANNEL_BITS = 8192
_BLOCK_ORDER = np.array([
    0, 1, 2, 4, 3, 5, 6, 7, 8, 16, 9, 17, 10, 18, 11, 19,
    12, 20, 13, 21, 14, 22, 15, 23, 24, 25, 26, 28, 27, 29, 30, 31,
])  # fmt: skip

LEFT, RIGHT, COMBINE, RATE_0, REPETITION, RATE_1, PARITY_CHECK = range(7)
"""The kinds of step in a walk of the code's tree: down to either child, back up, and four kinds of leaf."""


class Construction(NamedTuple):
    """The tables of one code, as kernels take them. All are int32."""

    information: np.ndarray
    """(K,): the positions of u that carry the message, rising."""
    sent: np.ndarray
    """(E,): the position in the code word of each channel bit."""
    shortened: np.ndarray
    """(N,): 1 where a code bit is not sent because it is always zero."""
    steps: np.ndarray
    """(n, 3): the decoders' walk. Each step is a kind, a size and a first position; those of the leaf, or
    the size of a child and the first position of its parent."""


@cache
def reliability_order() -> np.ndarray:
    """Return the standard's 1024 positions, the least reliable first."""
    return np.loadtxt(files(__package__).joinpath("reliability.txt").read_text().splitlines(), int).ravel()


def mother_length(message_bits: int, channel_bits: int) -> int:
    """Return N, the length of the code word before rate matching."""
    power = (channel_bits - 1).bit_length()
    if 16 * channel_bits <= 9 << power and 16 * message_bits < 9 * channel_bits:
        power -= 1
    return max(32, min(1 << power, 1 << (8 * message_bits - 1).bit_length(), MAX_LENGTH))


def _triangle_order(count: int) -> np.ndarray:
    """Return the channel interleaver: the order in which values written by rows are read by columns."""
    side = math.ceil((math.sqrt(8 * count + 1) - 1) / 2)
    columns = np.concatenate([np.arange(width) for width in range(side, 0, -1)])
    return np.argsort(columns[:count], kind="stable")


def _walk(carries: np.ndarray, first: int) -> list[tuple[int, int, int]]:
    """Return the steps for the subtree from position `first`, of which `carries` marks the message's."""
    size, count = len(carries), carries.sum()
    if count == 0:
        return [(RATE_0, size, first)]
    if count == size:
        return [(RATE_1, size, first)]
    if count == 1 and carries[-1]:
        return [(REPETITION, size, first)]
    if count == size - 1 and not carries[0]:
        return [(PARITY_CHECK, size, first)]
    half = size // 2
    left, right = _walk(carries[:half], first), _walk(carries[half:], first + half)
    return [(LEFT, half, first), *left, (RIGHT, half, first), *right, (COMBINE, half, first)]


@lru_cache(maxsize=256)
def construct(message_bits: int, channel_bits: int) -> Construction:
    """Return the code with K = `message_bits` and E = `channel_bits`."""
    if not 1 <= message_bits <= min(channel_bits, MAX_LENGTH) or channel_bits > MAX_CHANNEL_BITS:
        raise InputError(
            f"a polar code takes 1 to {MAX_LENGTH} bits to as many or more, up to {MAX_CHANNEL_BITS}; "
            f"not {message_bits} to {channel_bits}"
        )
    length = mother_length(message_bits, channel_bits)
    reading = np.arange(length).reshape(32, -1)[_BLOCK_ORDER].ravel()
    usable, shortened = np.ones(length, bool), np.zeros(length, bool)
    if channel_bits >= length:
        sent = np.resize(reading, channel_bits)
    elif 16 * message_bits <= 7 * channel_bits:
        sent = reading[length - channel_bits :]
        few = 4 * channel_bits >= 3 * length
        weak = 3 * length / 4 - channel_bits / 2 if few else 9 * length / 16 - channel_bits / 4
        usable[reading[: length - channel_bits]] = usable[: math.ceil(weak)] = False
    else:
        sent = reading[:channel_bits]
        shortened[reading[channel_bits:]] = True
        usable = ~shortened
    order = reliability_order()[reliability_order() < length]
    information = np.sort(order[usable[order]][-message_bits:])
    steps = _walk(np.isin(np.arange(length), information), 0)
    tables = information, sent[_triangle_order(channel_bits)], shortened, steps
    return Construction(*(np.array(table, np.int32) for table in tables))
