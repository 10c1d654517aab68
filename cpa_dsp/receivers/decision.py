"""From equalised symbols to a packet that can be trusted.

A wrong word passes the CRC-32 with a chance of 2⁻³². A guess reaches the CRC only if the schedule that its
header gives holds the slot and the pilot where it was heard, so nearly all that do are real packets with
errors after the header. Those *failed checks* are counted, and a frame may have `Layout.crc_budget` of them.
"""

import numpy as np

from .._kernels.jit import kernel
from .._kernels.shuffles import slice_bits
from .._kernels.vectors import energy, real_dot
from ..air.codes.compiled import demodulate, list_decode, modulate
from ..air.crc import crc_of, crc_passes
from ..air.packet import seed_of
from ..air.schedule import choose_slots, pilot_in_slot
from .layout import Layout

ANY_PILOT = np.int64(-1)
SHORT_LIST = np.int64(8)  # it fills a vector register, so a shorter list saves nothing
MAX_SINR = 1e6  # single precision cannot tell more than 60 dB


@kernel
def fits_schedule(layout: Layout, packet: np.ndarray, slot: int, pilot: int | np.int64) -> bool:
    """Say whether a packet's header puts it in this slot, on this pilot (or on ANY_PILOT)."""
    seed, found = seed_of(packet), False
    if pilot == ANY_PILOT or pilot_in_slot(seed, slot, layout.pilots) == pilot:
        for chosen in choose_slots(seed, layout.slots, layout.replicas, layout.activity):
            found |= chosen == slot
    return found


@kernel
def _is_new_error(syndromes: np.ndarray, packet: np.ndarray) -> bool:
    """Note a failed word's syndrome. The CRC is linear, so errors that it has caught before are no risk."""
    if not len(syndromes):
        return True
    given = 0
    for i in range(len(packet) - 4, len(packet)):
        given = given << 8 | packet[i]
    syndrome = np.int64(crc_of(packet)) ^ given
    place = syndrome % len(syndromes)
    new = syndromes[place] != np.int32(syndrome)
    syndromes[place] = np.int32(syndrome)
    return new


@kernel
def check_guesses(
    layout: Layout,
    symbols: np.ndarray,
    slot: int,
    pilot: int | np.int64,
    packet: np.ndarray,
    list_size: int | np.int64,
    most_checks: int,
    syndromes: np.ndarray,
) -> tuple[bool, int]:
    """Decode `symbols` (D,) into `packet`. Return whether to believe it, and the count of failed checks.

    After a failure, `packet` holds the best guess that fits the schedule, or else the best.
    """
    if layout.code.transparent:  # the header alone turns most candidates away
        slice_bits(symbols.view(np.float32), packet[:4])
        if not fits_schedule(layout, packet, slot, pilot):
            return False, 0
    if not layout.code.list_decode:
        failed = demodulate(layout.code, symbols, packet, most_checks) - 1  # a code in Python may have a list
        if not (layout.code.transparent or fits_schedule(layout, packet, slot, pilot)):
            return False, failed
        passes = crc_passes(packet)
        return passes, failed + (not passes and _is_new_error(syndromes, packet))
    guesses, failed, fitting = np.empty((list_size, len(packet)), np.uint8), 0, 0
    for row in range(list_decode(layout.code, symbols, guesses)):
        fits = fits_schedule(layout, guesses[row], slot, pilot)
        passes = fits and crc_passes(guesses[row])
        if passes or row == 0 or (fits and not fitting):
            for i in range(len(packet)):
                packet[i] = guesses[row, i]
        if passes:
            return True, failed
        fitting += fits
        failed += fits and _is_new_error(syndromes, guesses[row])
        if failed >= most_checks:
            break
    return False, failed


@kernel
def decide(layout: Layout, symbols: np.ndarray, slot: int, pilot: int | np.int64, packet: np.ndarray) -> bool:
    """The first pass's `check_guesses`, once for each slot and pilot. Later tries go through `attempt`."""
    no_syndromes = layout.code.tables[:0]
    return check_guesses(layout, symbols, slot, pilot, packet, SHORT_LIST, layout.first_checks, no_syndromes)[
        0
    ]


@kernel
def expected_errors(symbols: np.ndarray) -> float:
    """Estimate how many hard decisions on QPSK `symbols` are wrong, from the spread of their magnitudes."""
    parts, total = symbols.view(np.float32), np.float32(0)
    for i in range(len(parts)):
        total += abs(parts[i])
    signal = float(total) ** 2 / len(parts)
    sinr = signal / max(energy(symbols) - signal, signal / MAX_SINR, 1e-30)
    return len(parts) * np.exp(-sinr / 2) / (2 * np.pi * sinr + 4) ** 0.5  # within 15% of Q(√SINR)


@kernel
def measure_sinr(layout: Layout, symbols: np.ndarray, packet: np.ndarray) -> float:
    """Return the power of the packet's own symbols in `symbols`, over the power of the rest."""
    sent = np.empty(len(symbols), np.complex64)
    modulate(layout.code, packet, sent)
    signal = real_dot(symbols, sent) ** 2 / len(sent)
    return signal / max(energy(symbols) - signal, signal / MAX_SINR)
