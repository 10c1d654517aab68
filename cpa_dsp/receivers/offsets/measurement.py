"""A user's delay and carrier offset, read cheaply from the symbols that its packet was decoded from.

Let z be those symbols and x the ones sent. A carrier offset tilts the phase of z·x* along time. A delay tilts
it across frequency, or leaks each symbol into the next. The waveform's own map says by how much.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import brief_kernel, kernel
from ...air.codes.compiled import CompiledCode, modulate
from ...air.link import Link
from ...air.symbols import qpsk
from ...air.waveforms.burst_map import BurstMap
from ..layout import layout_of
from ..sic.decoded import DEROTATION, DecodedPackets

_WIDEST_RAMP = 1.2  # radians rms: a burst that is tilted more decodes only where the tilt is fitted
_TABLE_POINTS, _TABLE_SYMBOLS = 17, 4096


@kernel
def _tilts(heard: np.ndarray, sent: np.ndarray, ramps: np.ndarray, out: np.ndarray) -> None:
    """Write the tilts along `ramps` (2, D), and the leak, each relative to Σ z·x* and with the same noise."""
    z, x, count = heard.view(np.float32), sent.view(np.float32), len(sent)
    real = imaginary = real_0 = imaginary_0 = real_1 = imaginary_1 = real_2 = imaginary_2 = np.float32(0)
    for t in range(count):
        along = z[2 * t] * x[2 * t] + z[2 * t + 1] * x[2 * t + 1]
        across = z[2 * t + 1] * x[2 * t] - z[2 * t] * x[2 * t + 1]
        real, imaginary = real + along, imaginary + across
        real_0, imaginary_0 = real_0 + ramps[0, t] * along, imaginary_0 + ramps[0, t] * across
        real_1, imaginary_1 = real_1 + ramps[1, t] * along, imaginary_1 + ramps[1, t] * across
    for t in range(count - 2):
        slope_real, slope_imaginary = x[2 * t] - x[2 * t + 4], x[2 * t + 1] - x[2 * t + 5]
        real_2 += z[2 * t + 2] * slope_real + z[2 * t + 3] * slope_imaginary
        imaginary_2 += z[2 * t + 3] * slope_real - z[2 * t + 2] * slope_imaginary
    size = real * real + imaginary * imaginary
    out[0] = (imaginary_0 * real - real_0 * imaginary) / size
    out[1] = (imaginary_1 * real - real_1 * imaginary) / size
    out[2] = (real_2 * real + imaginary_2 * imaginary) / size * 0.5**0.5


@brief_kernel
def _packet_tilts(
    code: CompiledCode, packets: np.ndarray, heard: np.ndarray, ramps: np.ndarray
) -> np.ndarray:
    tilts, sent = np.empty((len(packets), 3)), np.empty(heard.shape[1], np.complex64)
    for row in range(len(packets)):
        modulate(code, packets[row], sent)
        _tilts(heard[row], sent, ramps, tilts[row])
    return tilts


def tilts_of(heard: np.ndarray, sent: np.ndarray, ramps: np.ndarray) -> np.ndarray:
    """Return what `_tilts` writes, for rows (..., D): (..., 3)."""
    products = heard * sent.conj()
    leak = np.vecdot(sent[..., :-2] - sent[..., 2:], heard[..., 1:-1])[..., None] * (1j * 0.5**0.5)
    return (np.concatenate([products @ ramps.T, leak], axis=-1) / products.sum(axis=-1, keepdims=True)).imag


class _Calibration(NamedTuple):
    ramps: np.ndarray
    """(2, D): the data symbols' frequencies and times, with no mean and unit power"""
    weights: np.ndarray
    """(3, 2): from the tilts to one reading for the delay and one for the carrier"""
    readings: np.ndarray
    """(2, points), rising"""
    offsets: np.ndarray
    """(2, points): what gives those readings; NaN if the waveform does not show it"""
    per_turn: np.ndarray
    """(2,): the offsets that come nearest to a turn of one radian from each symbol to the next"""


@lru_cache(maxsize=8)
def _calibration(burst_map: BurstMap, pilots: int) -> _Calibration:
    """Pass random bursts through the map, and note what they read."""
    ramps = np.stack([burst_map.symbol_frequencies[pilots:], burst_map.times[pilots:]])
    ramps -= ramps.mean(axis=1, keepdims=True)
    ramps /= ramps.std(axis=1, keepdims=True) + np.float32(1e-20)
    length, scales = len(burst_map.times), burst_map.ramp_scales
    sent = qpsk(np.random.default_rng(0).integers(0, 2, (1 + _TABLE_SYMBOLS // length, 2 * length)))
    offsets = (
        np.linspace(-_WIDEST_RAMP, _WIDEST_RAMP, _TABLE_POINTS) / np.where(scales, scales, np.inf)[:, None]
    )
    late = burst_map.gather(burst_map.forward(sent[:, None], offsets[0]))
    turned = sent[:, None] * burst_map.carrier_ramp(offsets[1])
    tilts = tilts_of(np.stack([late, turned])[..., pilots:], sent[:, None, pilots:], ramps).mean(axis=1)
    tilts = (tilts - tilts[:, ::-1]) / 2  # they are odd functions, but for chance
    weights = tilts[:, _TABLE_POINTS // 2 + 1] * [[1, 0, 1], [0, 1, 0]]
    readings = np.einsum("kpi,ki->kp", tilts, weights)
    slopes = 2 * np.pi * np.column_stack([-burst_map.symbol_frequencies, burst_map.times])
    per_turn = np.linalg.lstsq(slopes.astype(float), np.arange(length) - (length - 1) / 2, rcond=1e-12)[0]
    tables = weights.T, readings, np.where(scales[:, None], offsets, np.nan), per_turn
    return _Calibration(ramps, *(np.array(table, float, order="C") for table in tables))


def decoded_offsets(link: Link, decoded: DecodedPackets, first: int = 0) -> np.ndarray:
    """Return the delay and carrier offset, (n, 2), of the packets from row `first` on; NaN where unknown."""
    rows = slice(first, decoded.used[0])
    if not len(decoded.symbols) or first == rows.stop:
        return np.full((rows.stop - first, 2), np.nan)
    table = _calibration(link.modem.burst_map, link.pilots)
    tilts = _packet_tilts(layout_of(link).code, decoded.packets[rows], decoded.symbols[rows], table.ramps)
    return _look_up(table, tilts, decoded.offsets[rows])


@brief_kernel
def _look_up(table: _Calibration, tilts: np.ndarray, followed: np.ndarray) -> np.ndarray:
    """Turn tilts (n, 3) into offsets, and add what a candidate had `followed` before it was decoded."""
    offsets = np.empty((len(tilts), 2))
    for kind in range(2):
        readings, values = table.readings[kind], table.offsets[kind]
        for row in range(len(tilts)):
            reading, point = 0.0, 1
            for i in range(3):
                reading += tilts[row, i] * table.weights[i, kind]
            while point < len(readings) - 1 and readings[point] < reading:
                point += 1
            share = (reading - readings[point - 1]) / (readings[point] - readings[point - 1])
            share = 0.0 if share < 0 else 1.0 if share > 1 else share
            offsets[row, kind] = values[point - 1] + share * (values[point] - values[point - 1])
            offsets[row, kind] += followed[row, DEROTATION] * table.per_turn[kind]
    return offsets
