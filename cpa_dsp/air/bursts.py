"""The two ends of the packet format, for a receiver written in NumPy."""

import numpy as np

from ..errors import InputError
from .crc import crc_passes
from .link import Link
from .packet import build_packets, data_symbols, parse_packets
from .schedule import schedule
from .symbols import pilot_book


def make_bursts(link: Link, seeds: np.ndarray, payloads: np.ndarray, slot: int) -> np.ndarray:
    """Return X, (n, L) complex64: what n packets send in a slot. A row is zero if its packet is silent there.

    >>> link = Link(slots=1, slot_length=64, pilots=4, replicas=1)
    >>> make_bursts(link, [7], np.zeros((1, link.payload_bytes), np.uint8), slot=0).shape
    (1, 64)
    """
    pilots = schedule(link, seeds)[:, slot]
    data = data_symbols(link, build_packets(seeds, np.asarray(payloads, np.uint8)))
    return np.hstack([pilot_book(link.pilots)[pilots], data]) * (pilots >= 0)[:, None]


def parse_bits(link: Link, bits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the seeds (n,) and payloads (n, P) of those decoded words (..., K) that pass their CRC.

    >>> link = Link(slots=1, slot_length=64, pilots=4, replicas=1)
    >>> burst = make_bursts(link, [7], np.zeros((1, link.payload_bytes), np.uint8), slot=0)
    >>> llrs = np.vstack([burst, -burst])[:, link.pilots :].copy().view(np.float32)
    >>> parse_bits(link, link.channel_code.decode(llrs))[0]
    array([7])
    """
    capacity = link.channel_code.capacity
    if np.shape(bits)[-1:] != (capacity,):
        raise InputError(f"this link's words have shape (..., {capacity}), not {np.shape(bits)}")
    packets = np.packbits(np.reshape(bits, (-1, capacity))[:, : capacity // 8 * 8], axis=1)
    return parse_packets(packets[np.array([crc_passes(packet) for packet in packets], np.bool_)])
