"""Packets with no particular content, and a demodulator for signals that belong to no schedule."""

import numpy as np

from ..air.link import Link
from ..air.packet import build_packets
from ..receivers.first_pass import demodulate


def random_packets(link: Link, generator: np.random.Generator, count: int) -> np.ndarray:
    """Return (count, P + 8) uint8. From the same generator, a larger count starts with the same packets."""
    draws = generator.integers(0, 1 << 32, (count, 1 + link.payload_bytes))
    return build_packets(draws[:, 0], draws[:, 1:].astype(np.uint8))


def decodes_to(link: Link, signals: np.ndarray, packets: np.ndarray) -> np.ndarray:
    """Say, for each row of `signals` (n, D) at any positive scale, whether it gives that row of `packets`."""
    # The same data symbols, on a link where every packet belongs on the one pilot of the one slot.
    coding = {"code": link.code, "packet_bytes": link.packet_bytes}
    plain = Link.from_keys(
        {"slots": 1, "slot_length": link.data_length + 1, "pilots": 1, "replicas": 1}, coding
    )
    scale = np.sqrt(link.data_length / np.vecdot(signals, signals).real)
    valid, found, _ = demodulate(plain, (signals * scale[:, None])[:, None], np.zeros(len(signals)))
    return valid[:, 0] & (found[:, 0] == packets).all(axis=1)
