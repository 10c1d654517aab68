"""Measuring an OFDM beacon through multipath.

Each of its OFDM symbols s gives the channel H[s, k, m] on subcarrier k and antenna m. Whatever the paths, H
turns from one symbol to the next by the carrier offset, less k/N times the clock's error. From one subcarrier
to the next it turns, on average, by the centre of the power delay profile, which is the beacon's time.
"""

import cmath
import math

import numpy as np

from ...._kernels.jit import kernel
from ..timing import BeaconFit, Timing, frequency_bound
from .numerology import Numerology
from .transform import transform

_PASSES = 3
_SETTLED = 2e-3  # spacings of carrier offset, whose leakage between subcarriers is 49 dB down
_FURTHEST = 4  # samples beyond half the prefix that the profile's centre may lie from where it was expected


def fit_beacon(numerology: Numerology, sent: np.ndarray, samples: np.ndarray, timing: Timing) -> BeaconFit:
    """Refine `timing` from a beacon's samples (n, M) and its known cells (OFDM symbols, S)."""
    size, middle, found = numerology.size, numerology.prefix / 2, timing.time
    cells = np.empty((*sent.shape, samples.shape[1]), np.complex64)
    for _ in range(_PASSES):
        transform(numerology, samples, 0, timing, middle, cells[None])
        products = np.zeros(sent.shape, np.complex128)
        across, antennas = compare_channels(cells, sent, products)
        if not antennas or not cmath.isfinite(across):
            return BeaconFit(found, timing.frequency, math.inf, 1e-3)
        delay = -cmath.phase(across) * size / (2 * math.pi)
        time = min(max(timing.time + delay, found - middle - _FURTHEST), found + middle + _FURTHEST)
        left = _drift(numerology, products, abs(across), antennas)
        fit = left._replace(
            time=time, frequency=timing.frequency + left.frequency, clock=timing.clock + left.clock
        )
        if abs(left.frequency) * size < _SETTLED and abs(delay) <= max(middle / 2, 0.5):
            break
        timing = Timing(time, timing.skews, timing.clock, fit.frequency)
    return fit


@kernel
def compare_channels(cells: np.ndarray, sent: np.ndarray, products: np.ndarray) -> tuple[complex, int]:
    """Add Σ_m H[s, k, m]·conj(G[k, m]) to products[s, k], where G is the mean of H over the symbols.

    Return Σ G[k + 1, m]·conj(G[k, m]), and the number of live antennas. Each antenna's H is at unit power.
    """
    count, used, antennas = cells.shape
    weights, means, live = np.zeros(antennas), np.zeros((used, antennas), np.complex128), 0
    for s in range(count):
        for k in range(used):
            known = np.complex128(sent[s, k]).conjugate() / count
            for m in range(antennas):
                value = np.complex128(cells[s, k, m])
                weights[m] += value.real**2 + value.imag**2
                means[k, m] += value * known
    for m in range(antennas):
        live += weights[m] > 0
        weights[m] = count * used / weights[m] if weights[m] > 0 else 0.0
    across = 0j
    for k in range(used):
        for s in range(count):
            total = 0j
            for m in range(antennas):
                total += np.complex128(cells[s, k, m]) * means[k, m].conjugate() * weights[m]
            products[s, k] += total * np.complex128(sent[s, k]).conjugate()
        for m in range(antennas * (k > 0 and 2 * k != used)):  # the gap at DC is twice as wide
            across += means[k, m] * means[k - 1, m].conjugate() * weights[m]
    return across, live


def _drift(numerology: Numerology, products: np.ndarray, across: float, antennas: int) -> BeaconFit:
    """Return the SNR, and the carrier offset and clock error that are left in the channels."""
    count, used = products.shape
    if count == 1:  # no drift to see: the search's carrier stands, and neighbouring subcarriers give the SNR
        share = min(max(across / (antennas * max(used - 2, 1)), 1e-3), 0.999)
        return BeaconFit(0, 0, frequency_bound(numerology.size, antennas * share), share / (1 - share))
    weights = products.real.sum(axis=0) / count
    total, turns = float(weights.sum()), numerology.carriers / numerology.size
    noise = max((1 - total / (used * antennas)) * count / (count - 1), 1e-6)  # of a power of 1
    times = numerology.period * (np.arange(count) - (count - 1) / 2)
    slopes = (
        times @ np.angle(products) / (2 * math.pi * (times @ times))
    )  # cycles a sample, on each subcarrier
    # A weighted straight line through the slopes, against frequency.
    centre = float(weights @ turns) / (total + 1e-30)
    levers = weights * (turns - centre)
    spread = float(levers @ (turns - centre)) + 1e-30
    clock = -float(levers @ slopes) / spread
    frequency = float(weights @ slopes) / (total + 1e-30) + clock * centre
    unit = noise / (2 * (2 * math.pi) ** 2 * float(times @ times))
    variance = unit * (1 / (total + 1e-30) + centre**2 / spread)
    return BeaconFit(0, frequency, variance, max(1 - noise, 1e-3) / noise, clock, unit / spread)
