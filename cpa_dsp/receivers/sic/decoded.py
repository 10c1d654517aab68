"""The packets found so far in one frame, and the slots that each is known to be in."""

from typing import NamedTuple

import numpy as np

from ..._kernels.jit import brief_kernel, kernel
from ..._kernels.vectors import assign, energy
from ...air.packet import seed_of
from ...air.schedule import choose_slots
from ..decision import SHORT_LIST, check_guesses, expected_errors, fits_schedule
from ..layout import Layout

SLOT, PILOT, ROUND = range(3)
CARRIER, DELAY, DEROTATION = range(3)
_SYNDROMES = 4093  # a prime near the budget; a syndrome that is overwritten merely counts again


class DecodedPackets(NamedTuple):
    used: np.ndarray
    """(1,): the rows in use"""
    packets: np.ndarray
    """(capacity, P + 8) uint8, as sent, in the order found"""
    origin: np.ndarray
    """(capacity, 3): the SLOT, PILOT and ROUND that gave each"""
    sinr: np.ndarray
    offsets: np.ndarray
    """(capacity, 3): each user's CARRIER offset in radians a symbol, its DELAY in symbols, and the
    DEROTATION: the carrier offset that was taken out of its `symbols`"""
    offset_checks: np.ndarray
    """(2,): how many times a user's offsets were checked, and how many times they moved"""
    symbols: np.ndarray
    """(capacity, D), what each was decoded from, scaled to unit signal; (0, D) if not wanted"""
    known: np.ndarray
    """(Δ,): how many found packets each slot holds, up to L, past which none can be told apart"""
    members: np.ndarray
    """(Δ, L): their rows"""
    table: np.ndarray
    """A hash table of rows, by seed; −1 where free"""
    failed_checks: np.ndarray
    """(1,): the CRC checks that have failed"""
    syndromes: np.ndarray
    """A hash table of what they gave"""


def no_packets(layout: Layout, antennas: int, keep_symbols: bool) -> DecodedPackets:
    capacity = layout.slots * min(layout.length, 2 * (antennas + layout.pilots) + 8)
    return DecodedPackets(
        np.zeros(1, np.int64),
        np.empty((capacity, layout.packet_bytes), np.uint8),
        np.empty((capacity, 3), np.int64),
        np.empty(capacity, np.float32),
        np.empty((capacity, 3)),
        np.zeros(2, np.int64),
        np.empty((capacity * keep_symbols, layout.length - layout.pilots), np.complex64),
        np.zeros(layout.slots, np.int64),
        np.empty((layout.slots, layout.length), np.int32),
        np.full(2 * capacity + 1, -1, np.int32),
        np.zeros(1, np.int64),
        np.zeros(_SYNDROMES, np.int32),
    )


@kernel
def attempt(
    layout: Layout,
    decoded: DecodedPackets,
    symbols: np.ndarray,
    slot: int,
    pilot: int | np.int64,
    packet: np.ndarray,
    list_size: int | np.int64,
) -> bool:
    """Decode `symbols` (D,) into `packet` within the frame's CRC budget, and say whether to believe it.

    The budget tapers: as it is spent, less of a list is checked, and an uncoded word must look cleaner.
    """
    left = layout.crc_budget - decoded.failed_checks[0]
    share = left / layout.crc_budget
    if left <= 0 or (layout.code.transparent and share < 0.75 and expected_errors(symbols) > 5 * share**2):
        return False
    most = min(max(int(list_size * share**2 / 2), 1), left // 8 + 1)
    believed, failed = check_guesses(layout, symbols, slot, pilot, packet, list_size, most, decoded.syndromes)
    decoded.failed_checks[0] += failed
    return believed


@kernel
def _place(decoded: DecodedPackets, packet: np.ndarray) -> int:
    """Return where `packet` is in the hash table, or would go."""
    place = seed_of(packet) % len(decoded.table)
    while decoded.table[place] >= 0:
        same = True
        for i in range(len(packet)):
            same &= decoded.packets[decoded.table[place], i] == packet[i]
        if same:
            break
        place = (place + 1) % len(decoded.table)
    return place


@kernel
def record(
    layout: Layout,
    decoded: DecodedPackets,
    packet: np.ndarray,
    origin: tuple[int, int, int | np.int64],
    sinr: float,
    symbols: np.ndarray,
) -> bool:
    """Enter a packet in every slot of its schedule, and say whether it was new."""
    place, row = _place(decoded, packet), decoded.used[0]
    if decoded.table[place] >= 0 or row == len(decoded.packets):
        return False
    decoded.table[place] = row
    decoded.used[0] += 1
    for i in range(len(packet)):
        decoded.packets[row, i] = packet[i]
    decoded.origin[row, SLOT], decoded.origin[row, PILOT], decoded.origin[row, ROUND] = origin
    decoded.sinr[row] = sinr
    decoded.offsets[row, CARRIER] = decoded.offsets[row, DELAY] = decoded.offsets[row, DEROTATION] = 0.0
    if len(decoded.symbols):
        assign(decoded.symbols[row], symbols, (len(symbols) * (1 + 1 / sinr) / energy(symbols)) ** 0.5)
    for slot in choose_slots(seed_of(packet), layout.slots, layout.replicas, layout.activity):
        if decoded.known[slot] < layout.length:
            decoded.members[slot, decoded.known[slot]] = row
            decoded.known[slot] += 1
    return True


@brief_kernel
def record_first_pass(
    layout: Layout,
    decoded: DecodedPackets,
    valid: np.ndarray,
    packets: np.ndarray,
    sinr: np.ndarray,
    symbols: np.ndarray,
) -> None:
    """Enter, as round 0, what `demodulate` gave for the first slots of a frame."""
    for slot in range(len(valid)):
        for j in range(layout.pilots):
            if valid[slot, j]:
                origin = (slot, j, np.int64(0))
                record(layout, decoded, packets[slot, j], origin, np.float64(sinr[slot, j]), symbols[slot, j])
            if layout.code.transparent:
                failed = not valid[slot, j] and fits_schedule(layout, packets[slot, j], slot, j)
                decoded.failed_checks[0] += failed
            elif fits_schedule(layout, packets[slot, j], slot, j):  # its list may have been checked in full
                decoded.failed_checks[0] += min(layout.first_checks, SHORT_LIST) - valid[slot, j]


@kernel
def next_round(decoded: DecodedPackets, slot: int) -> int:
    """Return the round of a packet found in `slot` now: one after the latest cancelled there."""
    latest = 0
    for i in range(decoded.known[slot]):
        latest = max(latest, decoded.origin[decoded.members[slot, i], ROUND])
    return latest + 1
