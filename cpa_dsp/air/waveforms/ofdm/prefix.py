"""Placing the FFT window where the prefix serves early and late users best.

Sample n equals sample n + N only if it lies in the prefix of every path. So D[n] = Σ|y[n] − y[n + N]|², over
OFDM symbols and antennas, is twice the power of the noise and of the paths that a window from n on would
cut (van de Beek, Sandell and Börjesson, IEEE Trans. Signal Processing 45(7), 1997).
"""

import numpy as np

from ...samples import as_complex
from ..timing import Timing
from .numerology import Numerology

_SYMBOLS, _ANTENNAS = 24, 8  # that are examined, at most
_SIGNIFICANT = 4.0  # standard deviations of D by which another place must beat the middle of the prefix


def best_advance(
    numerology: Numerology, samples: np.ndarray, start: int, timing: Timing, count: int
) -> float:
    """Return how many samples before the end of the prefix to open the window, for `count` OFDM symbols."""
    size, prefix, middle = numerology.size, numerology.prefix, numerology.prefix / 2
    width = prefix // 4 | 1  # D is averaged over this many samples, which centres the window in a valley
    if prefix < 4:
        return middle
    starts = numerology.starts(timing, count)[:: -(-count // _SYMBOLS)]
    places = np.arange(-(width // 2) - prefix // 4, prefix + width // 2 + prefix // 4 + 1)
    rows = np.rint(starts - start).astype(int)[:, None] + places
    some = samples[:, :: -(-samples.shape[1] // _ANTENNAS)]
    early, late = as_complex(some[rows]).astype(complex), as_complex(some[rows + size])
    errors = early * np.exp(2j * np.pi * timing.frequency * size) - late
    mismatch = np.convolve(
        np.einsum("snj,snj->n", errors.view(float), errors.view(float)), np.ones(width), "valid"
    )
    best, scatter = int(mismatch.argmin()), (errors.size / len(places) * width) ** -0.5
    if not mismatch[best] * (1 + _SIGNIFICANT * scatter) < mismatch[len(mismatch) // 2]:
        return middle
    return float(prefix - places[best + width // 2])
