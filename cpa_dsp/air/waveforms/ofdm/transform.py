"""From samples to cells: conversion, the frequency shift, the FFT and the sorting into tiles."""

import cmath
import math
from functools import lru_cache

import numpy as np

from ...._kernels.jit import kernel
from ...._kernels.lanes import WIDTH, butterfly, load, prefetch, store, times
from ...._kernels.plain import PLAIN
from ...samples import as_complex, as_parts
from ..timing import Timing, phasor_ramps
from .numerology import Numerology

_PIECE_VALUES = 1 << 16  # samples × antennas that SciPy transforms together, and that stay in the cache


def transform(
    numerology: Numerology, samples: np.ndarray, start: int, timing: Timing, advance: float, out: np.ndarray
) -> None:
    """Fill `out`, contiguous (tiles, OFDM symbols, B, M) complex64, with the numerology's subcarriers.

    The window opens `advance` samples before the end of each prefix, at the nearest whole sample. The phase
    ramp that this gives is taken out, with those of the skews, so a signal at `timing` shows none.
    """
    size, (_, count, width, antennas) = numerology.size, out.shape
    body, period = timing.time + (numerology.prefix - start), numerology.period * (1 + timing.clock)
    opening = body + 0.5 - advance
    last = math.floor(opening + period * (count - 1))
    if opening < 0 or last > len(samples) - size or samples.shape[1] != antennas:
        raise ValueError("the samples do not hold these OFDM symbols")
    if PLAIN or size & (size - 1) or 2 * antennas < WIDTH:
        later = period * np.arange(count)
        firsts = np.floor(opening + later).astype(np.int64)
        _scipy_transform(numerology, samples, start, timing, (firsts, body + later - firsts), out)
        return
    _vector_transform(
        *as_parts(np.ascontiguousarray(samples)),
        (start, float(timing.frequency), np.asarray(timing.skews, float)),
        (count, last, float(opening), float(body), float(period)),
        (numerology.carriers, width, *_fft_tables(size)),
        out.view(np.float32).reshape(-1, 2 * antennas),
    )


def _scipy_transform(
    numerology: Numerology,
    samples: np.ndarray,
    start: int,
    timing: Timing,
    windows: tuple[np.ndarray, np.ndarray],
    out: np.ndarray,
) -> None:
    """`windows` has the row of `samples` at which each opens, and how early that is."""
    from scipy import fft

    size, carriers, (tiles, count, width, antennas) = numerology.size, numerology.carriers, out.shape
    firsts, early = windows
    turns = np.outer(early, carriers / size) - (timing.frequency * (start + firsts) % 1)[:, None]
    ramps = np.exp(2j * np.pi * turns).astype(np.complex64)[:, :, None]
    skews = np.exp(2j * np.pi * np.outer(carriers / size, timing.skews)).astype(np.complex64)
    mixer = phasor_ramps(np.array(-timing.frequency), 0, size)[:, None]
    step = max(_PIECE_VALUES // (size * antennas), 1)
    for done in range(0, count, step):
        part = slice(done, done + step)
        mixed = as_complex(samples[firsts[part, None] + np.arange(size)]) * mixer
        cells = fft.fft(mixed, axis=1, norm="ortho", overwrite_x=True)[:, carriers] * ramps[part] * skews
        out[:, part] = cells.reshape(-1, tiles, width, antennas).swapaxes(0, 1)


@lru_cache(maxsize=4)
def _fft_tables(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return exp(−2πi·n/N), and the row in which `_fft` leaves each bin: its bits reversed."""
    bits = size.bit_length() - 1
    rows = np.array([int(f"{n:0{bits}b}"[::-1], 2) for n in range(size)])
    return np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64), rows


@kernel
def _fft(work: np.ndarray, twiddles: np.ndarray) -> None:
    """Transform the N vectors of `work` in place, by decimation in frequency, two stages at a time."""
    size = span = len(twiddles)
    while span >= 4:
        quarter, stride = span // 4, size // span
        for j in range(quarter):
            once, twice, thrice = twiddles[j * stride], twiddles[2 * j * stride], twiddles[3 * j * stride]
            for n in range(j, size, span):
                a, c = butterfly(load(work, n, 0), load(work, n + 2 * quarter, 0))
                b, d = butterfly(load(work, n + quarter, 0), load(work, n + 3 * quarter, 0))
                a, b = butterfly(a, b)
                c, d = butterfly(c, times(d, -1j))
                if j:
                    b, c, d = times(b, twice), times(c, once), times(d, thrice)
                store(work, n, 0, a)
                store(work, n + quarter, 0, b)
                store(work, n + 2 * quarter, 0, c)
                store(work, n + 3 * quarter, 0, d)
        span = quarter
    for n in range(0, size * (span == 2), 2):
        a, b = butterfly(load(work, n, 0), load(work, n + 1, 0))
        store(work, n, 0, a)
        store(work, n + 1, 0, b)


@kernel
def _fill_ramp(ramp: np.ndarray, carriers: np.ndarray, first: float, step: float) -> None:
    """Set ramp[i] = exp(2πi·(first + step·carriers[i])), for rising carriers."""
    at, turn = carriers[0], cmath.exp(2j * math.pi * step)
    phasor = cmath.exp(2j * math.pi * (first + step * at))
    for i in range(len(carriers)):
        while at < carriers[i]:
            phasor, at = phasor * turn, at + 1
        ramp[i] = phasor


@kernel
def _vector_transform(
    parts: np.ndarray,
    scale: float,
    timing: tuple[int, float, np.ndarray],
    windows: tuple[int, int, float, float, float],
    layout: tuple[np.ndarray, int, np.ndarray, np.ndarray],
    out: np.ndarray,
) -> None:
    """Do it in one pass over memory, eight antennas at a time: several times as fast as SciPy's FFT alone."""
    (start, frequency, skews), (carriers, width, twiddles, rows) = timing, layout
    (count, last, opening, body, period), size, used = windows, len(twiddles), len(carriers)
    room = np.empty((size + 1) * WIDTH, np.float32)
    skip = -np.int64(room.ctypes.data) % 64 // 4  # so that no vector straddles two cache lines
    work = room[skip : skip + size * WIDTH].reshape((size, WIDTH))
    mixer, ramp = np.empty(size, np.complex64), np.empty(used, np.complex64)
    phasor, turn = complex(scale / math.sqrt(size)), cmath.exp(-2j * math.pi * frequency)
    for n in range(size):
        mixer[n], phasor = phasor, phasor * turn
    is_skewed = False
    for skew in skews:
        is_skewed |= skew != 0
    tilts = np.empty((used, parts.shape[1]), np.float32)
    for m in range(len(skews) * is_skewed):
        _fill_ramp(ramp, carriers, 0.0, skews[m] / size)
        for i in range(used):
            tilts[i, 2 * m], tilts[i, 2 * m + 1] = ramp[i].real, ramp[i].imag
    for symbol in range(count):
        first, following = min(int(opening + period * symbol), last), int(opening + period * (symbol + 1))
        early = body + period * symbol - first
        _fill_ramp(ramp, carriers, -(frequency * (start + first) % 1.0), early / size)
        for nominal in range(0, parts.shape[1], WIDTH):
            column = min(nominal, parts.shape[1] - WIDTH)  # the last vector overlaps the one before
            for n in range(size):
                store(work, n, 0, times(load(parts, first + n, column), mixer[n]))
                prefetch(parts, following + n, column)
            _fft(work, twiddles)
            for tile in range(used // width):
                for across in range(width):
                    i = tile * width + across
                    cell = times(load(work, rows[carriers[i] & (size - 1)], 0), ramp[i])
                    if is_skewed:
                        cell = times(cell, load(tilts, i, column))
                    row = (tile * count + symbol) * width + across
                    store(out, row, column, cell)
                    prefetch(out, row + width, column)
