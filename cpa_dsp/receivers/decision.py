"""From equalised symbols to a packet that can be trusted."""

import numpy as np

from .._kernels.jit import kernel
from .._kernels.shuffles import slice_bits
from .._kernels.vectors import energy, real_dot
from ..air.codes.viterbi import viterbi
from ..air.packet import crc_passes, modulate, seed_of
from ..air.schedule import choose_slots, pilot_in_slot
from .layout import Layout

ANY_PILOT = np.int64(-1)
MAX_SINR = 1e6  # single precision cannot tell more than 60 dB


@kernel
def sends_in(layout: Layout, seed: int, slot: int) -> bool:
    found = False
    for chosen in choose_slots(seed, layout.slots, layout.replicas, layout.activity):
        found |= chosen == slot
    return found


@kernel
def decide(layout: Layout, symbols: np.ndarray, slot: int, pilot: int | np.int64, packet: np.ndarray) -> bool:
    """Demodulate `symbols` (D,) into `packet`, and say whether to believe it.

    The CRC must pass, and the schedule that the header gives must hold this slot and pilot
    (or, with ANY_PILOT, this slot).
    """
    soft = symbols.view(np.float32)
    if layout.coded:
        viterbi(soft, packet)
    else:
        slice_bits(soft, packet[:4])  # the header alone turns most candidates away
    seed = seed_of(packet)
    if pilot != ANY_PILOT and pilot_in_slot(seed, slot, layout.pilots) != pilot:
        return False
    if not layout.coded:
        slice_bits(soft, packet)
    return crc_passes(packet) and sends_in(layout, seed, slot)


@kernel
def measure_sinr(layout: Layout, symbols: np.ndarray, packet: np.ndarray) -> float:
    """Return the power of the packet's own symbols in `symbols`, over the power of the rest."""
    sent = np.empty(len(symbols), np.complex64)
    modulate(packet, layout.coded, sent)
    signal = real_dot(symbols, sent) ** 2 / len(sent)
    return signal / max(energy(symbols) - signal, signal / MAX_SINR)
