"""Measuring an OFDM beacon through multipath.

Each of its OFDM symbols s gives the channel H[s, k, m] on subcarrier k and antenna m. Whatever the paths, H
turns from one symbol to the next by the carrier offset, less k/N times the clock's error. From one subcarrier
to the next it turns, on average, by the centre of the power delay profile. That is the beacon's time, unless
the profile is so long that only its first paths should count.
"""

import cmath
import math

import numpy as np

from ...._kernels.jit import brief_kernel, kernel
from ..timing import BeaconFit, Timing, frequency_bound
from .arrival import first_arrival
from .numerology import Numerology
from .transform import transform

_PASSES = 3
_SETTLED = 2e-3  # spacings of carrier offset, whose leakage between subcarriers is 49 dB down
_FURTHEST = 4  # samples beyond half the prefix that the profile's centre may lie from where it was expected
_SHORT_PROFILE = 1 / 8  # of the prefix: an rms delay spread with no echo that could mislead


def fit_beacon(numerology: Numerology, sent: np.ndarray, samples: np.ndarray, timing: Timing) -> BeaconFit:
    """Refine `timing` from a beacon's samples (n, M) and its known cells (OFDM symbols, S)."""
    size, middle, found = numerology.size, numerology.prefix / 2, timing.time
    cells = np.empty((*sent.shape, samples.shape[1]), np.complex64)
    for _ in range(_PASSES):
        transform(numerology, samples, 0, timing, middle, cells[None])
        delay, spread, frequency, variance, snr, clock, clock_variance = measure(numerology, cells, sent)
        if not math.isfinite(delay):
            return BeaconFit(found, timing.frequency, math.inf, 1e-3)
        opened, frequency_left = timing.time, abs(frequency) * size
        time = min(max(opened + delay, found - middle - _FURTHEST), found + middle + _FURTHEST)
        frequency += timing.frequency
        if frequency_left < _SETTLED and abs(delay) <= max(middle / 2, 0.5):
            break
        timing = Timing(time, timing.skews, timing.clock, frequency)
    if spread > _SHORT_PROFILE * numerology.prefix:
        first = first_arrival(numerology, (cells * sent.conj()[:, :, None]).mean(axis=0), delay)
        time = time if first == delay else opened + first
    if len(sent) == 1:  # no drift to see: the search's carrier stands
        variance = frequency_bound(size, samples.shape[1] * snr / (1 + snr))
    return BeaconFit(time, frequency, variance, snr, timing.clock + clock, clock_variance)


@kernel
def compare_channels(cells: np.ndarray, sent: np.ndarray, products: np.ndarray) -> tuple[complex, int, float]:
    """Add Σ_m H[s, k, m]·conj(G[k, m]) to products[s, k], where G is the mean of H over the symbols.

    Each antenna's H is at unit power. Return Σ G[k + 1, m]·conj(G[k, m]), the number of live antennas and,
    for two symbols or more, their mean SNR.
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
    across, steady, snr = 0j, np.zeros(antennas), 0.0
    for k in range(used):
        for s in range(count):
            total = 0j
            for m in range(antennas):
                total += np.complex128(cells[s, k, m]) * means[k, m].conjugate() * weights[m]
            products[s, k] += total * np.complex128(sent[s, k]).conjugate()
        for m in range(antennas * (k > 0 and 2 * k != used)):  # the gap at DC is twice as wide
            across += means[k, m] * means[k - 1, m].conjugate() * weights[m]
        for m in range(antennas):
            steady[m] += (means[k, m].real ** 2 + means[k, m].imag ** 2) * weights[m] / used
    for m in range(antennas):
        if weights[m] > 0:
            snr += 1 / max((1 - steady[m]) * count / max(count - 1, 1), 1e-6) - 1
    return across, live, max(snr / max(live, 1), 1e-3)


@brief_kernel
def measure(numerology: Numerology, cells: np.ndarray, sent: np.ndarray) -> tuple[float, ...]:
    """Return the centre and the rms spread of the delay profile, and then `BeaconFit`'s fields after `time`.

    They are what is left in the cells (OFDM symbols, S, M). The centre is NaN if they hold nothing.
    """
    (count, used), size = sent.shape, numerology.size
    products = np.zeros((count, used), np.complex128)
    across, antennas, snr = compare_channels(cells, sent, products)
    if not (antennas and abs(across) < np.inf):
        return np.nan, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    delay, alike = -cmath.phase(across) * size / (2 * math.pi), abs(across) / (antennas * max(used - 2, 1))
    if count == 1:  # neighbouring subcarriers must give the SNR, so they cannot give the spread
        share = min(max(alike, 1e-3), 0.999)
        return delay, np.inf, 0.0, np.inf, share / (1 - share), 0.0, np.inf
    # A weighted straight line through each subcarrier's drift, in cycles a sample, against its frequency.
    period = size + numerology.prefix
    lever = period**2 * count * (count**2 - 1) / 12  # Σt² over the symbols
    total = moment = square = drift = tilt = 0.0
    for k in range(used):
        weight, slope, turn = 0.0, 0.0, numerology.carriers[k] / size
        for s in range(count):
            weight += products[s, k].real / count
            slope += period * (s - (count - 1) / 2) * cmath.phase(products[s, k]) / (2 * math.pi * lever)
        total, moment, square = total + weight, moment + weight * turn, square + weight * turn**2
        drift, tilt = drift + weight * slope, tilt + weight * slope * turn
    centre = moment / (total + 1e-30)
    width = max(square - centre * moment, 0.0) + 1e-30
    clock = (centre * drift - tilt) / width
    noise = max((1 - total / (used * antennas)) * count / (count - 1), 1e-6)  # of a power of 1
    share, unit = max(1 - noise, 1e-3), noise / (2 * (2 * math.pi) ** 2 * lever)
    spread = math.sqrt(2 * max(1 - alike / share, 0.0)) * size / (2 * math.pi)
    frequency, variance = drift / (total + 1e-30) + clock * centre, unit / (total + 1e-30)
    return delay, spread, frequency, variance + unit * centre**2 / width, snr, clock, unit / width
