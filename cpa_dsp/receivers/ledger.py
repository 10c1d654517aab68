"""The packets found so far in one frame, and the slots that each is known to be in."""

from typing import NamedTuple

import numpy as np

from .._jit import kernel
from ..air.packet import seed_of
from ..air.schedule import choose_slots
from .layout import Layout
from .vectors import assign, energy

SLOT, PILOT, ROUND = range(3)
CARRIER, DELAY = range(2)


class Ledger(NamedTuple):
    used: np.ndarray
    """(1,): the rows in use"""
    packets: np.ndarray
    """(capacity, P + 8) uint8, as sent, in the order found"""
    origin: np.ndarray
    """(capacity, 3): the SLOT, PILOT and ROUND that gave each"""
    sinr: np.ndarray
    offsets: np.ndarray
    """(capacity, 2): each user's CARRIER offset in radians a symbol, and DELAY in symbols"""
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


def new_ledger(layout: Layout, antennas: int, keep_symbols: bool) -> Ledger:
    capacity = layout.slots * min(layout.length, 2 * (antennas + layout.pilots) + 8)
    return Ledger(
        np.zeros(1, np.int64),
        np.empty((capacity, layout.packet_bytes), np.uint8),
        np.empty((capacity, 3), np.int64),
        np.empty(capacity, np.float32),
        np.empty((capacity, 2)),
        np.zeros(2, np.int64),
        np.empty((capacity * keep_symbols, layout.length - layout.pilots), np.complex64),
        np.zeros(layout.slots, np.int64),
        np.empty((layout.slots, layout.length), np.int32),
        np.full(2 * capacity + 1, -1, np.int32),
    )


@kernel
def _place(ledger: Ledger, packet: np.ndarray) -> int:
    """Return where `packet` is in the hash table, or would go."""
    place = seed_of(packet) % len(ledger.table)
    while ledger.table[place] >= 0:
        same = True
        for i in range(len(packet)):
            same &= ledger.packets[ledger.table[place], i] == packet[i]
        if same:
            break
        place = (place + 1) % len(ledger.table)
    return place


@kernel
def record(
    layout: Layout,
    ledger: Ledger,
    packet: np.ndarray,
    origin: tuple[int, int, int | np.int64],
    sinr: float,
    symbols: np.ndarray,
) -> bool:
    """Enter a packet in every slot of its schedule, and say whether it was new."""
    place, row = _place(ledger, packet), ledger.used[0]
    if ledger.table[place] >= 0 or row == len(ledger.packets):
        return False
    ledger.table[place] = row
    ledger.used[0] += 1
    for i in range(len(packet)):
        ledger.packets[row, i] = packet[i]
    ledger.origin[row, SLOT], ledger.origin[row, PILOT], ledger.origin[row, ROUND] = origin
    ledger.sinr[row] = sinr
    ledger.offsets[row, CARRIER] = ledger.offsets[row, DELAY] = 0.0
    if len(ledger.symbols):
        assign(ledger.symbols[row], symbols, (len(symbols) * (1 + 1 / sinr) / energy(symbols)) ** 0.5)
    for slot in choose_slots(seed_of(packet), layout.slots, layout.replicas, layout.activity):
        if ledger.known[slot] < layout.length:
            ledger.members[slot, ledger.known[slot]] = row
            ledger.known[slot] += 1
    return True


@kernel
def record_first_pass(
    layout: Layout,
    ledger: Ledger,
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
                record(layout, ledger, packets[slot, j], origin, np.float64(sinr[slot, j]), symbols[slot, j])


@kernel
def next_round(ledger: Ledger, slot: int) -> int:
    """Return the round of a packet found in `slot` now: one after the latest cancelled there."""
    latest = 0
    for i in range(ledger.known[slot]):
        latest = max(latest, ledger.origin[ledger.members[slot, i], ROUND])
    return latest + 1
