"""From a user's payload to its data symbols and back: header, whitening, CRC and code.

A *seed* is sequence·2²⁴ + user. A *packet* is the bytes as sent: header, whitened payload, CRC.
"""

import zlib

import numpy as np

from .._kernels.jit import kernel
from ..errors import InputError
from . import words
from .link import OVERHEAD_BYTES, Link
from .symbols import qpsk

USER_BITS = 24
POLYNOMIALS = (0o133, 0o171)
_SPREAD, _UNSPREAD = 0x9E3779B1, 0x0E8B2F51
_CRC_TABLE = np.array([zlib.crc32(bytes([n]), 0xFFFFFFFF) ^ 0xFFFFFFFF for n in range(256)], np.int64)
_BYTE_SYMBOLS = qpsk(np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1))
_BYTE_WORDS = _BYTE_SYMBOLS.view(np.uint64)
# The symbol for each content of the encoder's register, whose newest bit is the highest.
_CODE_SYMBOLS = qpsk(
    np.array([(state & taps).bit_count() & 1 for state in range(128) for taps in POLYNOMIALS])
)
_word = kernel(words.word)


def make_seeds(users: np.ndarray, sequences: np.ndarray) -> np.ndarray:
    return np.asarray(sequences, np.int64) << USER_BITS | np.asarray(users, np.int64)


def split_seeds(seeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the user ids and the sequence numbers."""
    return seeds & ((1 << USER_BITS) - 1), seeds >> USER_BITS


@kernel
def _crc(packet: np.ndarray) -> int:
    """Return the CRC-32 of all but the last four bytes."""
    crc = 0xFFFFFFFF
    for i in range(len(packet) - 4):
        crc = _CRC_TABLE[(crc ^ packet[i]) & 255] ^ (crc >> 8)
    return crc ^ 0xFFFFFFFF


@kernel
def _big_endian(packet: np.ndarray, start: int | np.int64) -> int:
    value = 0
    for i in range(start, start + 4):
        value = value << 8 | packet[i]
    return value


@kernel
def crc_passes(packet: np.ndarray) -> bool:
    return _crc(packet) == _big_endian(packet, len(packet) - 4)


@kernel
def seed_of(packet: np.ndarray) -> int:
    """Return the seed that a packet's header gives."""
    return _big_endian(packet, np.int64(0)) * _UNSPREAD & 0xFFFFFFFF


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
        crc = _crc(packet)
        for i in range(4):
            packet[len(packet) - 4 + i] = crc >> (24 - 8 * i) & 255


@kernel
def _unseal(packets: np.ndarray, seeds: np.ndarray) -> None:
    for row in range(len(seeds)):
        seeds[row] = seed_of(packets[row])
        _whiten(seeds[row], packets[row][4:-4])


@kernel
def modulate(packet: np.ndarray, coded: bool, symbols: np.ndarray) -> None:
    """Write a packet's D data symbols, with the zero bits that fill the slot, to `symbols`."""
    if not coded:
        whole = symbols.view(np.uint64)  # a symbol at a time, not its two parts
        for byte in range(len(packet)):
            first, value = np.uint64(4 * byte), packet[byte]
            for i in range(4):
                whole[first + np.uint64(i)] = _BYTE_WORDS[value, i]
        symbols[4 * len(packet) :] = _BYTE_SYMBOLS[0, 0]
        return
    register = 0
    for i in range(len(symbols)):
        bit = int(packet[i >> 3]) >> (7 - (i & 7)) & 1 if i >> 3 < len(packet) else 0
        register = register >> 1 | bit << 6
        symbols[i] = _CODE_SYMBOLS[register]


@kernel
def _modulate_all(packets: np.ndarray, coded: bool, symbols: np.ndarray) -> None:
    for row in range(len(packets)):
        modulate(packets[row], coded, symbols[row])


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
    _modulate_all(np.array(packets, np.uint8, order="C"), link.coded, symbols)
    return symbols
