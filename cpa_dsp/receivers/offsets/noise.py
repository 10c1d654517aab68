"""Telling the users in a slot from its noise, by the eigenvalues of the antennas' covariance.

Noise alone, on m antennas and n symbols, gives eigenvalues up to σ²(1 + √(m/n))² (Marchenko and Pastur).
"""

from typing import Any

import numpy as np

_MARGIN = 1.15  # over that edge, for the spread of the largest eigenvalue and for unequal antennas
_NULL = 0.02  # of the noise: below this a direction is dead, or was nulled with an interferer
_ROUNDING = 1e-6  # of the largest eigenvalue: what single precision leaves behind


def noise_edge(antennas: Any, symbols: float) -> Any:
    """Return the largest eigenvalue that noise of unit power gives."""
    return _MARGIN * (1 + np.sqrt(antennas / symbols)) ** 2


def noise_power(eigenvalues: np.ndarray, symbols: float) -> float:
    """Estimate σ² as the mean of as many of the smallest (rising) `eigenvalues` as noise can explain.

    It reads high where users fill every direction. It is 0 for a slot of zeros.
    """
    values = eigenvalues[eigenvalues > _ROUNDING * eigenvalues[-1]]
    if len(values) < len(eigenvalues) / 3:  # no noise at all, rather than so many dead antennas
        return _ROUNDING * float(eigenvalues[-1])
    while True:
        counts = np.arange(1, len(values) + 1)
        means = np.cumsum(values) / counts
        last = np.flatnonzero(values <= means * noise_edge(counts, symbols))[-1]
        if values[0] > _NULL * means[last]:
            return float(means[last])
        values = values[1:]
