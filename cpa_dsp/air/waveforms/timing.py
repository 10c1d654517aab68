"""What the front end and a waveform tell each other about time and frequency."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True, eq=False)
class Timing:
    """Where a run of symbols lies in the samples."""

    time: float
    """The sample index at which it begins; for a pulse, at which the first one peaks."""
    skews: np.ndarray
    """(M,) float64: how many samples later than that each antenna has it."""
    clock: float = 0.0
    """The share by which a symbol takes more samples than it should."""
    frequency: float = 0.0
    """The carrier offset, in cycles a sample."""


class BeaconFit(NamedTuple):
    """What one beacon shows."""

    time: float
    """The sample index at which it begins."""
    frequency: float
    """Its carrier offset, in cycles a sample."""
    frequency_variance: float
    snr: float
    """Per antenna and symbol, as a ratio."""
    clock: float = 0.0
    """The share by which it takes more samples than it should."""
    clock_variance: float = math.inf


def frequency_bound(samples: float, snr: float) -> float:
    """Return the Cramér–Rao bound on a tone's frequency, for `snr` in each sample summed over antennas."""
    return 1.5 / (np.pi**2 * samples**3 * max(snr, 1e-6))


def phasor_ramps(frequencies: np.ndarray, first: float, count: int) -> np.ndarray:
    """Return exp(2πi·f·(first + t)) for each f and t < `count`: (..., count) complex64.

    It is the outer product of a coarse and a fine table, which takes far fewer exponentials.
    """
    size = math.isqrt(count) + 1
    coarse, fine = (
        np.exp(2j * np.pi * np.multiply.outer(frequencies, times)).astype(np.complex64)
        for times in (first + size * np.arange(size), np.arange(size))
    )
    return (coarse[..., None] * fine[..., None, :]).reshape(*np.shape(frequencies), size**2)[..., :count]
