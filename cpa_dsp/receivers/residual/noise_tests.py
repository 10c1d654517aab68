"""Statistical tests that tell users from noise without knowing the noise's power."""

import numpy as np

from ..._kernels.jit import kernel

SIGMAS = 5.0
"""The evidence asked of a test on one slot."""
_POOLED_MARGIN = 1.1  # pooled tests are sharp enough to see the flaws in their own model


@kernel
def unevenness(levels: np.ndarray, antennas: float) -> float:
    """Return Bartlett's statistic: χ² with one degree fewer than there are levels, if they are noise.

    For noise, each level is the mean of `antennas` exponential variables.
    """
    count, total, logs = len(levels), 0.0, 0.0
    for level in levels:
        total += level
        logs += np.log(level + 1e-300)
    if count < 2:
        return 0.0
    return 2 * antennas * (count * np.log(total / count + 1e-300) - logs) / (1 + 1 / (4 * antennas))


@kernel
def beyond_chance(statistic: float, degrees: float, sigmas: float) -> bool:
    """Test a χ² statistic, by Wilson and Hilferty's form of the tail."""
    spread = 2 / (9 * max(degrees, 1.0))
    return degrees > 0 and statistic > degrees * (1 - spread + sigmas * spread**0.5) ** 3


def is_crowded(statistic: np.ndarray, degrees: np.ndarray) -> bool:
    """Pool the unevenness of slots that each pass for noise. So large a crowd leaves no pilot idle."""
    return beyond_chance(statistic.sum() / _POOLED_MARGIN, float(degrees.sum()), 4.0)


def channels_differ(slots: np.ndarray) -> bool:
    """Say whether slots (n, L, M) differ in their spatial covariance. Noise of any colour keeps its own."""
    count, length, _ = slots.shape
    covariances = slots.conj().transpose(0, 2, 1) @ slots
    covariances /= np.trace(covariances, axis1=1, axis2=2).real[:, None, None] + np.float32(1e-30)
    mean = covariances.mean(axis=0)
    scatter = length * float(np.sum(np.abs(covariances - mean) ** 2)) / max(count - 1, 1)  # 1 for noise
    degrees = (count - 1) / (float(np.sum(np.abs(mean) ** 2)) + 1e-6) ** 2
    return beyond_chance(scatter * degrees / _POOLED_MARGIN, degrees, SIGMAS)
