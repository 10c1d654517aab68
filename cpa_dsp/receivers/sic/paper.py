"""The paper's receiver (section III): cancellation on the matched filter's output alone.

A packet x decoded at one slot and pilot gives ‖h‖² there as Re(f·xᴴ)/D. That ‖h‖²·x is subtracted from f at
every slot and pilot of its schedule, which are then tried again. Hard decisions do not depend on the
scale of f, so the paper's matching subtraction from g changes nothing and is left out.
"""

import numpy as np

from ..._kernels.jit import kernel
from ..._kernels.vectors import add, assign, real_dot
from ...air.codes.compiled import modulate
from ...air.packet import seed_of
from ...air.schedule import choose_slots, pilot_in_slot
from ..decision import SHORT_LIST, measure_sinr
from ..layout import Layout
from .decoded import PILOT, SLOT, DecodedPackets, attempt, record


@kernel
def cancel(layout: Layout, decoded: DecodedPackets, filtered: np.ndarray, power: np.ndarray) -> None:
    """Cancel found packets from f/g (`filtered`, (Δ, τ, D)) and g (`power`), until no new one comes."""
    symbols = np.empty(filtered.shape, np.complex64)
    copied = np.zeros(power.shape, np.bool_)  # `filtered` is shared, and most of it is never touched
    changed = np.zeros(power.shape, np.bool_)
    packet = np.empty(layout.packet_bytes, np.uint8)
    sent = np.empty(filtered.shape[2], np.complex64)
    cancelled, rounds = 0, 0
    while cancelled < decoded.used[0]:
        rounds += 1
        for row in range(cancelled, decoded.used[0]):
            modulate(layout.code, decoded.packets[row], sent)
            home, seed = (
                (decoded.origin[row, SLOT], decoded.origin[row, PILOT]),
                seed_of(decoded.packets[row]),
            )
            share = real_dot(symbols[home] if copied[home] else filtered[home], sent) / len(sent)
            for slot in choose_slots(seed, layout.slots, layout.replicas, layout.activity):
                node = (slot, pilot_in_slot(seed, slot, layout.pilots))
                if not copied[node]:
                    assign(symbols[node], filtered[node], 1.0)
                copied[node] = changed[node] = True
                if power[node] > 0:
                    add(symbols[node], sent, complex(-share * power[home] / power[node]))
        cancelled = decoded.used[0]
        for slot in range(layout.slots):
            for j in range(layout.pilots):
                if changed[slot, j] and attempt(
                    layout, decoded, symbols[slot, j], slot, j, packet, SHORT_LIST
                ):
                    sinr = measure_sinr(layout, symbols[slot, j], packet)
                    record(layout, decoded, packet, (slot, j, rounds), sinr, symbols[slot, j])
                changed[slot, j] = False
