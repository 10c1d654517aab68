"""Confidence intervals for a mean over frames.

Packets of one frame are lost together, so the frame is the trial, and its outcome a share from 0 to 1.
A normal interval fails on such shares: it has no width when no frame has collapsed yet. These bounds
(Gaffke's) weigh the frames at random, together with one unseen frame of the worst, or the best, outcome.
The law of that weighted mean is taken as the beta law with its mean and variance. On all-or-nothing frames
this is exactly the Clopper-Pearson interval.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """A mean and the ends of its 95% confidence interval."""

    mean: float
    low: float
    high: float


def _upper_bound(shares: np.ndarray) -> float:
    least = shares.min()
    if least >= 1:
        return 1.0
    scaled = (np.append(shares, 1.0) - least) / (1 - least)
    mean = scaled.mean()
    weight = mean * (1 - mean) / scaled.var() * (len(scaled) + 1) - 1
    return float(least + (1 - least) * betaincinv(mean * weight, (1 - mean) * weight, (1 + CONFIDENCE) / 2))


def estimate_share(shares: ArrayLike) -> Estimate:
    """Estimate the mean of independent values that lie from 0 to 1.

    >>> round(estimate_share([0.0] * 100).high, 4)
    0.0362
    """
    values = np.asarray(shares, float)
    return Estimate(float(values.mean()), max(0.0, 1 - _upper_bound(1 - values)), _upper_bound(values))
