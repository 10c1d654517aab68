"""The steps that need only one slot: channel estimates, matched filters and demodulation.

Slots are (n, L, M) complex64 or (n, L, M, 2) int16, time first. Each is converted just before its
matrix product, while it fits the cache.
"""

from typing import NamedTuple

import numpy as np

from .._kernels.blas import AS_IS, CONJUGATE, aligned, multiply_tall, multiply_wide
from .._kernels.jit import kernel
from .._kernels.shuffles import prefetch, transpose
from .._kernels.vectors import energy, wide_energy
from ..air.link import Link
from ..errors import InputError
from ..messages import INT16_SCALE
from . import integer_filter
from .decision import decide, measure_sinr
from .layout import Layout, layout_of

_HEADER_SYMBOLS = np.int64(16)


def as_words(link: Link, slots: np.ndarray) -> tuple[np.ndarray, int]:
    """Return slots as (n, L, words) int16, and M: one type for both forms, so kernels compile once."""
    whole_numbers = slots.dtype == np.int16
    if (
        slots.ndim != 3 + whole_numbers
        or slots.shape[1] != link.slot_length
        or slots.shape[3:] not in ((), (2,))
    ):
        raise InputError(f"slots must have shape (n, {link.slot_length}, antennas), not {slots.shape}")
    antennas = slots.shape[2]
    slots = np.ascontiguousarray(
        slots if slots.flags.aligned else slots.copy(), np.int16 if whole_numbers else np.complex64
    )
    words = slots.view(np.int16).reshape(len(slots), link.slot_length, antennas * (2 if whole_numbers else 4))
    words.flags.writeable = False
    return words, antennas


@kernel
def load(words: np.ndarray, gain: float, out: np.ndarray) -> None:
    """Convert rows of `as_words` to complex64 `out` (rows, M), times `gain`. What is not finite becomes 0."""
    source, target = words.reshape(-1), out.reshape(-1).view(np.float32)
    if len(source) == len(target):
        factor = np.float32(gain / INT16_SCALE)
        for i in range(len(target)):
            target[i] = np.float32(source[i]) * factor
    else:
        values, factor = source.view(np.float32), np.float32(gain)
        for i in range(len(target)):
            value = values[i] * factor
            target[i] = value if abs(value) < np.float32(np.inf) else np.float32(0)


class FrameSamples(NamedTuple):
    """A frame's samples, from `as_words`, and the gain that brings them to about unit power."""

    words: np.ndarray
    antennas: int
    gain: float


@kernel
def load_slot(samples: FrameSamples, slot: int) -> np.ndarray:
    """Return a slot, (L, M), as an array of the caller's own."""
    received = aligned(samples.words.shape[1], samples.antennas)
    load(samples.words[slot], samples.gain, received)
    return received


@kernel
def _estimate(words: np.ndarray, book: np.ndarray, channels: np.ndarray) -> None:
    _, pilots, antennas = channels.shape
    received = aligned(pilots, antennas)
    for n in range(len(words)):
        load(words[n, :pilots], 1 / pilots, received)
        multiply_wide(book, CONJUGATE, received, channels[n])


@kernel
def _filter(words: np.ndarray, channels: np.ndarray, symbols: np.ndarray, power: np.ndarray) -> None:
    _, pilots, antennas = channels.shape
    received, weights = aligned(symbols.shape[2], antennas), aligned(pilots, antennas)
    filtered, is_complex = aligned(len(received), pilots), words.shape[2] == 4 * antennas
    for n in range(len(words)):
        for j in range(pilots):
            total = wide_energy(channels[n, j])
            usable = 0 < total < np.inf
            power[n, j], scale = (total, 1 / total) if usable else (0.0, 0.0)
            source, target = channels[n, j].view(np.float32), weights[j].view(np.float32)
            for i in range(len(target)):
                target[i] = source[i] * scale
        if is_complex:  # then it need not be copied, unless that proves to give what is not finite
            multiply_tall(words[n, pilots:].view(np.complex64), weights, filtered)
        if not (is_complex and energy(filtered.reshape(-1)) < np.inf):
            load(words[n, pilots:], 1.0, received)
            multiply_tall(received, weights, filtered)
        transpose(filtered, AS_IS, symbols[n])


@kernel
def _demodulate(
    layout: Layout,
    symbols: np.ndarray,
    slots: np.ndarray,
    valid: np.ndarray,
    packets: np.ndarray,
    sinr: np.ndarray,
) -> None:
    for n in range(len(symbols)):
        prefetch(symbols[min(n + 1, len(symbols) - 1)], _HEADER_SYMBOLS)
        for j in range(layout.pilots):
            if decide(layout, symbols[n, j], slots[n], j, packets[n, j]):
                valid[n, j] = True
                sinr[n, j] = measure_sinr(layout, symbols[n, j], packets[n, j])


def own(array: np.ndarray, dtype: type, shape: tuple[int, ...]) -> np.ndarray:
    """Return `array` as kernels take it. They do not check their indices, so its shape is checked here."""
    if array.shape != shape:
        raise InputError(f"expected an array of shape {shape}, not {array.shape}")
    return array if array.dtype == dtype and array.flags.carray else np.array(array, dtype, order="C")


def estimate_channels(link: Link, slots: np.ndarray) -> np.ndarray:
    """Return φ_j = Y_pilot·s_jᴴ/τ for every slot and pilot: (n, τ, M) complex64."""
    words, antennas = as_words(link, slots)
    channels = np.empty((len(slots), link.pilots, antennas), np.complex64)
    _estimate(words, layout_of(link).book, channels)
    return channels


def matched_filter(link: Link, slots: np.ndarray, channels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return f_j/g_j, (n, τ, D) complex64, and g_j, (n, τ) float64: f_j = φ_jᴴ·Y_data, g_j = ‖φ_j‖²."""
    words, antennas = as_words(link, slots)
    symbols = np.empty((len(slots), link.pilots, link.data_length), np.complex64)
    power = np.empty(symbols.shape[:2])
    apply = integer_filter.filter_integers if integer_filter.suits(words, antennas, link.pilots) else _filter
    apply(words, own(channels, np.complex64, (*power.shape, antennas)), symbols, power)
    return symbols, power


def demodulate(
    link: Link, symbols: np.ndarray, slots: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Decide on `symbols` (n, τ, D), from the slots numbered `slots` (n,).

    Returns `valid` (n, τ) bool, `packets` (n, τ, P + 8) uint8 and `sinr` (n, τ) float32.
    """
    layout, shape = layout_of(link), (len(slots), link.pilots)
    valid, sinr = np.zeros(shape, np.bool_), np.zeros(shape, np.float32)
    packets = np.zeros((*shape, layout.packet_bytes), np.uint8)
    symbols = own(symbols, np.complex64, (*shape, link.data_length))
    _demodulate(layout, symbols, own(slots, np.int64, shape[:1]), valid, packets, sinr)
    return valid, packets, sinr
