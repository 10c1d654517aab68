"""Pulling estimates of bursts toward QPSK, when each turns at a carrier offset that is not yet known.

An estimate z (L,) has unit power, and is taken to be a·x·exp(i(φ + 2π·ν·t)) plus Gaussian noise. The pilot
and the fourth power of the data give a posterior over φ and ν. Where that fixes a symbol's phase, the symbol
is pulled to the four points of QPSK; where it does not, only to their circle.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...air.waveforms.burst_map import BurstMap, phasors
from .algebra import power

MOST_TURNS = 2.5
"""The cycles by which a carrier offset may turn a burst from end to end."""
_STEPS_A_TURN = 16  # the fourth power then moves a quarter of a cycle from one step to the next
_USUAL_TURNS = 0.4  # the width of the Cauchy prior on ν
_PILOT_TRUST = 0.5  # the users who share a pilot each pull its phase their own way
_SIGNAL_SHARES = (0.5, 0.93)  # the a² assumed: below, a mix of users never parts; above, errors never heal
_ROOT_HALF = np.float32(0.5**0.5)


class _CarrierGrid(NamedTuple):
    offsets: np.ndarray
    """(G,) in cycles a sample"""
    log_prior: np.ndarray
    on_pilot: np.ndarray
    """(τ, G): exp(−2πi·ν·t)"""
    on_data: np.ndarray
    """(D, G): the same for the fourth power"""
    times: np.ndarray
    """(L,): t, from the middle of the pilot"""


@lru_cache(maxsize=8)
def _carrier_grid(burst_map: BurstMap, pilots: int) -> _CarrierGrid:
    span = burst_map.duration * 12**0.5
    steps = int(MOST_TURNS * _STEPS_A_TURN) if span else 0
    turns = np.arange(-steps, steps + 1) / _STEPS_A_TURN
    offsets, times = turns / (span or 1), burst_map.times - burst_map.times[:pilots].mean()
    cycles = -np.outer(times, offsets)
    log_prior = -np.log1p((turns / _USUAL_TURNS) ** 2).astype(np.float32)  # small offsets are the likelier
    return _CarrierGrid(offsets, log_prior, phasors(cycles[:pilots]), phasors(4 * cycles[pilots:]), times)


class Denoised(NamedTuple):
    """One row a candidate."""

    mean: np.ndarray
    """(n, L): the posterior mean of the burst, still turning"""
    slope: np.ndarray
    """Its mean derivative by z."""
    amplitude: np.ndarray
    """The a that was assumed."""
    upright: np.ndarray
    """(n, D): the data of z, with the likeliest φ and ν taken out"""
    carrier: np.ndarray
    """That ν."""
    sinr: np.ndarray


def _carrier_posterior(
    grid: _CarrierGrid, on_pilot: np.ndarray, fourth: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the likeliest ν (n,), its phasors (n, L), and the posterior mean of their fourth power (n, D).

    The log-likelihood of the phases θ is Re Σ on_pilot·exp(−iθ) + Re Σ fourth·exp(−4iθ). Near its peak,
    the first term is taken as one more of the second kind, a sixteenth as strong.
    """
    pilot = on_pilot @ grid.on_pilot
    strength = np.abs(pilot) + np.float32(1e-20)
    total = fourth @ grid.on_data + np.square(np.square(pilot / strength)) * (strength / 16)
    size = np.abs(total) + np.float32(1e-20)
    score = np.sqrt(np.square(size) + 4) + strength + grid.log_prior  # log I₀(size), nearly
    rows, best = np.arange(len(score)), score.argmax(axis=1)
    belief = np.exp(np.maximum(score - score[rows, best, None], -30))
    belief /= belief.sum(axis=1, keepdims=True) * (0.5 + np.sqrt(np.square(size) + 2.25))
    expected = ((belief * total).conj() @ grid.on_data.T).conj()

    carrier = grid.offsets[best]
    if len(grid.offsets) > 1:
        below, at, above = (score[rows, (best + i).clip(0, len(grid.offsets) - 1)] for i in (-1, 0, 1))
        carrier += (
            (above - below) / (4 * at - 2 * (above + below) + 1e-6) * (grid.offsets[1] - grid.offsets[0])
        )
    ramp = phasors(np.asarray(carrier, np.float32)[:, None] * grid.times)
    pilots = on_pilot.shape[1]
    start = np.vecdot(ramp[:, :pilots], on_pilot)
    phase = np.angle(start)
    data = np.vecdot(np.square(np.square(ramp[:, pilots:])), fourth) * phasors(-4 * phase / (2 * np.pi))
    phase += np.angle(data + np.abs(start) / 16) / 4
    ramp *= phasors(phase / (2 * np.pi))[:, None]
    return carrier, ramp, expected


def denoise(burst_map: BurstMap, estimates: np.ndarray, pilots: np.ndarray) -> Denoised:
    """Denoise `estimates` (n, L), whose data have unit power, given each one's pilot sequence (n, τ)."""
    count = pilots.shape[1]
    data = estimates[:, count:]
    magnitude = np.abs(data) + np.float32(1e-12)
    signal = np.sqrt(np.maximum(2 - np.square(np.square(magnitude)).mean(axis=1), 0))  # E|z|⁴ = 2 − a⁴
    assumed = signal.clip(*_SIGNAL_SHARES)[:, None]
    gain = np.sqrt(assumed) / (1 - assumed)  # a/σ²
    ratio, unit = 2 * gain * magnitude, data * (1 / magnitude)
    squared = np.square(ratio)
    concentration = np.square(squared) / (192 + squared * (30 + 7 * ratio))  # 2·I₄/I₀, up to a ratio of 10
    carrier, ramp, expected = _carrier_posterior(
        _carrier_grid(burst_map, count),
        2 * _PILOT_TRUST * gain * estimates[:, :count] * pilots.conj(),
        np.square(np.square(unit)) * -concentration,
    )
    turning = ramp[:, count:]
    back = turning.conj()
    locked = np.maximum((expected * np.square(np.square(back))).real, 0)
    upright = data * back
    on_points = (np.tanh(upright.view(np.float32) * (gain / _ROOT_HALF)) * _ROOT_HALF).view(np.complex64)
    on_circle = ratio / (0.5 + np.sqrt(squared + 2.25))  # I₁/I₀
    loose = (1 - locked) * on_circle
    mean = np.hstack([pilots * ramp[:, :count], on_points * turning * locked + unit * loose])
    variance = data.shape[1] - np.sum(locked * power(on_points) + loose * on_circle, axis=1)
    slope = gain[:, 0] * variance / estimates.shape[1]
    return Denoised(
        mean, slope, np.sqrt(assumed[:, 0]), upright, carrier, signal / np.maximum(1 - signal, 0.01)
    )
