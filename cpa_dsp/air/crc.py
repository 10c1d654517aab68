"""The packet's CRC-32, as zlib computes it."""

import zlib

import numpy as np

from .._kernels.jit import kernel

_TABLE = np.array([zlib.crc32(bytes([n]), 0xFFFFFFFF) ^ 0xFFFFFFFF for n in range(256)], np.int64)


@kernel
def crc_of(packet: np.ndarray) -> int:
    """Return the CRC-32 of all but the last four bytes."""
    crc = 0xFFFFFFFF
    for i in range(len(packet) - 4):
        crc = _TABLE[(crc ^ packet[i]) & 255] ^ (crc >> 8)
    return crc ^ 0xFFFFFFFF


@kernel
def crc_passes(packet: np.ndarray) -> bool:
    sent = 0
    for i in range(len(packet) - 4, len(packet)):
        sent = sent << 8 | packet[i]
    return crc_of(packet) == sent
