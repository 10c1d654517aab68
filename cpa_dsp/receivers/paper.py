"""The paper's receiver (section III): cancellation on the matched filter's output alone.

A packet x decoded at one slot and pilot gives ‖h‖² there as Re(f·xᴴ)/D. That ‖h‖²·x is subtracted from f at
every slot and pilot of its schedule, which are then tried again. Hard decisions do not depend on the
scale of f, so the paper's matching subtraction from g changes nothing and is left out.
"""

import numpy as np

from .._jit import kernel
from ..air.packet import modulate, seed_of
from ..air.schedule import choose_slots, pilot_in_slot
from .blas import ADJOINT, PLAIN, multiply
from .decision import decide, measure_sinr
from .known import NO_SPARE, known_bursts, orthonormalise
from .layout import Layout
from .ledger import PILOT, SLOT, Ledger, record
from .residue import IMPERFECTION, MAX_FOCUS, is_uneven, noise_floor
from .vectors import add, assign, energy, real_dot


@kernel
def cancel(layout: Layout, ledger: Ledger, filtered: np.ndarray, power: np.ndarray) -> None:
    """Cancel found packets from f/g (`filtered`, (Δ, τ, D)) and g (`power`), until no new one comes."""
    symbols = np.empty(filtered.shape, np.complex64)
    copied = np.zeros(power.shape, np.bool_)  # `filtered` is shared, and most of it is never touched
    changed = np.zeros(power.shape, np.bool_)
    packet = np.empty(layout.packet_bytes, np.uint8)
    sent = np.empty(filtered.shape[2], np.complex64)
    cancelled, rounds = 0, 0
    while cancelled < ledger.count[0]:
        rounds += 1
        for row in range(cancelled, ledger.count[0]):
            modulate(ledger.packets[row], layout.coded, sent)
            home, seed = (ledger.origin[row, SLOT], ledger.origin[row, PILOT]), seed_of(ledger.packets[row])
            share = real_dot(symbols[home] if copied[home] else filtered[home], sent) / len(sent)
            for slot in choose_slots(seed, layout.slots, layout.replicas, layout.activity):
                node = (slot, pilot_in_slot(seed, slot, layout.pilots))
                if not copied[node]:
                    assign(symbols[node], filtered[node], 1.0)
                copied[node] = changed[node] = True
                if power[node] > 0:
                    add(symbols[node], sent, complex(-share * power[home] / power[node]))
        cancelled = ledger.count[0]
        for slot in range(layout.slots):
            for j in range(layout.pilots):
                if changed[slot, j] and decide(layout, symbols[slot, j], slot, j, packet):
                    sinr = measure_sinr(layout, symbols[slot, j], packet)
                    record(layout, ledger, packet, (slot, j, rounds), sinr, symbols[slot, j])
                changed[slot, j] = False


@kernel
def _inspect(
    layout: Layout, ledger: Ledger, filtered: np.ndarray, power: np.ndarray, antennas: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the power of the rest along each φ, (Δ, τ), and whether a slot's free pilots are uneven."""
    pilots, length = layout.pilots, filtered.shape[2]
    along, uneven, free = np.zeros(power.shape), np.zeros(layout.slots, np.bool_), np.empty(pilots)
    for slot in range(layout.slots):
        known, count = ledger.known[slot], 0
        bursts = known_bursts(layout, ledger, slot, NO_SPARE)
        basis = np.empty((known, length), np.complex64)
        taken = np.zeros(pilots, np.bool_)
        for i in range(known):
            assign(basis[i], bursts[i][pilots:], 1.0)
            taken[pilot_in_slot(seed_of(ledger.packets[ledger.members[slot, i]]), slot, pilots)] = True
        orthonormalise(basis)
        parts = np.empty((pilots, known), np.complex64)
        multiply(filtered[slot], PLAIN, basis, ADJOINT, parts, 1.0, 0.0)
        for j in range(pilots):
            rest = max(energy(filtered[slot, j]) - energy(parts[j]), 0.0)
            along[slot, j] = power[slot, j] * rest / max(length - known, 1)
            if not taken[j]:
                free[count] = power[slot, j]
                count += 1
        uneven[slot] = is_uneven(free[:count], max(antennas / MAX_FOCUS, 1.0))
    return along, uneven


def undecoded_power(
    layout: Layout,
    ledger: Ledger,
    filtered: np.ndarray,
    power: np.ndarray,
    antennas: int,
    damaged: np.ndarray,
) -> tuple[np.ndarray, float]:
    """Estimate each slot's undecoded power, and the frame's whole power, from f and g alone.

    With the found packets projected out, f/‖φ‖ has the power that the rest has in the direction of φ:
    σ² for noise, and about M times its own for a user on that pilot.
    """
    if damaged.all():
        return np.zeros(layout.slots), 0.0
    along, uneven = _inspect(layout, ledger, filtered, power, antennas)
    total = power.sum(axis=1) / antennas
    along_floor = along[~damaged].mean(axis=1).min()
    noise = min(along_floor, noise_floor(power[~damaged] * (layout.pilots / antennas), antennas))
    floor = min(along_floor, MAX_FOCUS * noise) if antennas > 1 else along_floor
    excess = np.maximum(along.sum(axis=1) - layout.pilots * noise, 0) / (antennas + layout.pilots - 1)
    stands_out = along.max(axis=1) > floor * (2 + 8 / filtered.shape[2] ** 0.5)
    clear = (uneven | stands_out) & ~damaged & (excess > IMPERFECTION * total)
    return np.where(clear, excess, 0.0), float(total.sum())
