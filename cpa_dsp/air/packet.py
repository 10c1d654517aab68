"""From a user's payload to its data symbols and back: header, whitening, CRC and code.

A *seed* is sequence·2²⁴ + user. A *packet* is the bytes as sent: header, whitened payload, CRC.
"""

import numpy as np

from .._kernels.jit import brief_kernel, kernel
from ..errors import InputError
from . import words
from .codes.compiled import CompiledCode, compiled, modulate
from .crc import crc_of
from .link import OVERHEAD_BYTES, Link

USER_BITS = 24
_SPREAD, _UNSPREAD = 0x9E3779B1, 0x0E8B2F51
_word = kernel(words.word)


def make_seeds(users: np.ndarray, sequences: np.ndarray) -> np.ndarray:
    return np.asarray(sequences, np.int64) << USER_BITS | np.asarray(users, np.int64)


def split_seeds(seeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the user ids and the sequence numbers."""
    return seeds & ((1 << USER_BITS) - 1), seeds >> USER_BITS


@kernel
def seed_of(packet: np.ndarray) -> int:
    """Return the seed that a packet's header gives."""
    header = 0
    for i in range(4):
        header = header << 8 | packet[i]
    return header * _UNSPREAD & 0xFFFFFFFF


@kernel
def _whiten(seed: int, payload: np.ndarray) -> None:
    for i in range(len(payload)):
        payload[i] ^= np.uint8(_word(words.WHITENING, seed, i >> 3) >> np.uint64(56 - 8 * (i & 7)))


@kernel
def _seal(seeds: np.ndarray, packets: np.ndarray) -> None:
    for row in range(len(seeds)):
        packet = packets[row]
        for i in range(4):
            packet[i] = seeds[row] * _SPREAD >> (24 - 8 * i) & 255
        _whiten(seeds[row], packet[4:-4])
        crc = crc_of(packet)
        for i in range(4):
            packet[len(packet) - 4 + i] = crc >> (24 - 8 * i) & 255


@brief_kernel
def _unseal(packets: np.ndarray, seeds: np.ndarray) -> None:
    for row in range(len(seeds)):
        seeds[row] = seed_of(packets[row])
        _whiten(seeds[row], packets[row][4:-4])


@kernel
def _modulate_all(packets: np.ndarray, code: CompiledCode, symbols: np.ndarray) -> None:
    for row in range(len(packets)):
        modulate(code, packets[row], symbols[row])


def build_packets(seeds: np.ndarray, payloads: np.ndarray) -> np.ndarray:
    """Return the packets, (n, P + 8) uint8, for seeds (n,) and payloads (n, P)."""
    packets = np.zeros((len(seeds), payloads.shape[1] + OVERHEAD_BYTES), np.uint8)
    packets[:, 4:-4] = payloads
    _seal(np.array(seeds, np.int64), packets)
    return packets


def parse_packets(packets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the seeds (n,) and the payloads (n, P) of packets (n, P + 8)."""
    packets = np.array(packets, np.uint8, order="C")
    seeds = np.empty(len(packets), np.int64)
    _unseal(packets, seeds)
    return seeds, np.ascontiguousarray(packets[:, 4:-4])


def data_symbols(link: Link, packets: np.ndarray) -> np.ndarray:
    """Return the data symbols, (n, D) complex64, of packets (n, P + 8)."""
    size = link.payload_bytes + OVERHEAD_BYTES
    if packets.ndim != 2 or packets.shape[1] != size:
        raise InputError(f"packets of this link have shape (n, {size}), not {packets.shape}")
    symbols = np.empty((len(packets), link.data_length), np.complex64)
    _modulate_all(np.array(packets, np.uint8, order="C"), compiled(link.channel_code), symbols)
    return symbols
