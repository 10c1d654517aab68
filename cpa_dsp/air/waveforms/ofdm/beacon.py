"""Measuring an OFDM beacon through multipath.

Each of its OFDM symbols s gives the channel H[s, k, m] on subcarrier k and antenna m. Whatever the paths, H
turns from one symbol to the next by the carrier offset, less k/N times the clock's error. The beacon's time
is the centre of its power delay profile.
"""

import math
from dataclasses import replace

import numpy as np

from ..timing import BeaconFit, Timing, frequency_bound
from .numerology import Numerology

_PASSES = 3
_SETTLED = 2e-3  # spacings of carrier offset, whose leakage between subcarriers is 49 dB down


def fit_beacon(numerology: Numerology, sent: np.ndarray, samples: np.ndarray, timing: Timing) -> BeaconFit:
    """Refine `timing` from a beacon's samples (n, M) and its known cells (OFDM symbols, S)."""
    from .transform import transform

    size, prefix, found = numerology.size, numerology.prefix, timing.time
    for _ in range(_PASSES):
        channels = np.empty((*sent.shape, samples.shape[1]), np.complex64)
        transform(numerology, samples, 0, timing, prefix / 2, channels[None])
        channels *= sent.conj()[:, :, None]
        powers = _energy(channels, "skj,skj->j").reshape(-1, 2).sum(axis=1) / sent.size
        channels *= (np.where(powers > 0, powers, np.inf) ** -0.5).astype(np.float32)
        mean, live = channels.mean(axis=0), max(np.count_nonzero(powers), 1)
        delay, paths = _mean_delay(numerology, mean, live)
        delay = (
            float(np.clip(timing.time + delay - found, -prefix / 2 - 4, prefix / 2 + 4)) + found - timing.time
        )
        fit = _drift(numerology, channels, mean, live, paths)
        fit = fit._replace(
            time=timing.time + delay,
            frequency=timing.frequency + fit.frequency,
            clock=timing.clock + fit.clock,
        )
        if abs(fit.frequency - timing.frequency) * size < _SETTLED and abs(delay) <= max(prefix / 8, 0.5):
            break
        timing = replace(timing, time=fit.time, frequency=fit.frequency)
    return fit


def _energy(values: np.ndarray, subscripts: str) -> np.ndarray:
    parts = values.view(np.float32)
    return np.einsum(subscripts, parts, parts).astype(float)


def _mean_delay(numerology: Numerology, channels: np.ndarray, antennas: int) -> tuple[float, float]:
    """Return the mean delay of channels (S, M), over the paths above the noise, and their power share."""
    from scipy import fft

    size, carriers = numerology.size, numerology.carriers
    taper = np.cos(np.pi * carriers / (len(carriers) + 2)).astype(np.float32)  # sidelobes 23 dB down
    spectrum = np.zeros((size, channels.shape[1]), np.complex64)
    spectrum[carriers] = channels * taper[:, None]
    profile = _energy(fft.ifft(spectrum, axis=0, overwrite_x=True), "nj,nj->n")
    floor = np.sort(profile)[size // 2]
    # The noise's profile is a sum over the antennas, which passes this level once in about a thousand delays.
    paths = np.maximum(profile - floor * (1 + 3 / antennas**0.5 + 6 / antennas), 0)
    centre = np.angle(paths @ np.exp(2j * np.pi * np.arange(size) / size)) * size / (2 * np.pi)
    return float(centre), float(1 - size * floor / (profile.sum() + 1e-30))


def _drift(
    numerology: Numerology, channels: np.ndarray, mean: np.ndarray, antennas: int, paths: float
) -> BeaconFit:
    """Return the SNR, and the carrier offset and clock error that are left in `channels` (symbols, S, M)."""
    count, used = channels.shape[:2]
    if count == 1:  # no drift to see: the search's carrier stands, and the delay profile gives the SNR
        snr = min(max(paths, 1e-3), 0.999) / (1 - min(paths, 0.999))
        return BeaconFit(0, 0, frequency_bound(numerology.size, antennas * min(snr, 1)), snr)
    steady = float(_energy(mean, "kj,kj->")) / (used * antennas)  # of a total power of 1
    noise = max((1 - steady) * count / (count - 1), 1e-6)
    snr = max(1 - noise, 1e-3) / noise
    products = np.vecdot(mean, channels).astype(complex)
    times = numerology.period * (np.arange(count) - (count - 1) / 2)
    weights = np.abs(products).mean(axis=0)
    slopes = times @ np.angle(products) / (2 * np.pi * (times @ times))  # cycles a sample, on each subcarrier
    design = np.stack([np.ones(used), -numerology.carriers / numerology.size])
    inverse = np.linalg.inv((design * weights) @ design.T + 1e-12 * np.eye(2))
    frequency, clock = inverse @ (design @ (weights * slopes))
    variances = np.diag(inverse) * noise / (2 * (2 * math.pi) ** 2 * (times @ times))
    return BeaconFit(0, float(frequency), float(variances[0]), snr, float(clock), float(variances[1]))
