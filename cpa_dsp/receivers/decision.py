"""From equalised symbols to a packet that can be trusted."""

import numpy as np

from .._kernels.jit import kernel
from .._kernels.shuffles import slice_bits
from .._kernels.vectors import energy, real_dot
from ..air.codes.compiled import demodulate, modulate
from ..air.crc import crc_passes
from ..air.packet import seed_of
from ..air.schedule import choose_slots, pilot_in_slot
from .layout import Layout

ANY_PILOT = np.int64(-1)
MOST_TRIES = np.int64(32)  # of a list decoder's guesses at one word
MAX_SINR = 1e6  # single precision cannot tell more than 60 dB


@kernel
def sends_in(layout: Layout, seed: int, slot: int) -> bool:
    found = False
    for chosen in choose_slots(seed, layout.slots, layout.replicas, layout.activity):
        found |= chosen == slot
    return found


@kernel
def _is_on_pilot(layout: Layout, packet: np.ndarray, slot: int, pilot: int | np.int64) -> bool:
    return pilot == ANY_PILOT or pilot_in_slot(seed_of(packet), slot, layout.pilots) == pilot


@kernel
def decide(layout: Layout, symbols: np.ndarray, slot: int, pilot: int | np.int64, packet: np.ndarray) -> bool:
    """Demodulate `symbols` (D,) into `packet`, and say whether to believe it.

    The CRC must pass, and the schedule that the header gives must hold this slot and pilot
    (or, with ANY_PILOT, this slot).
    """
    if layout.code.transparent:  # the header alone turns most candidates away
        slice_bits(symbols.view(np.float32), packet[:4])
        if not _is_on_pilot(layout, packet, slot, pilot):
            return False
    demodulate(layout.code, symbols, packet, MOST_TRIES)
    return (
        _is_on_pilot(layout, packet, slot, pilot)
        and crc_passes(packet)
        and sends_in(layout, seed_of(packet), slot)
    )


@kernel
def measure_sinr(layout: Layout, symbols: np.ndarray, packet: np.ndarray) -> float:
    """Return the power of the packet's own symbols in `symbols`, over the power of the rest."""
    sent = np.empty(len(symbols), np.complex64)
    modulate(layout.code, packet, sent)
    signal = real_dot(symbols, sent) ** 2 / len(sent)
    return signal / max(energy(symbols) - signal, signal / MAX_SINR)
