"""The carrier offset, from several beacons.

Each beacon gives a coarse, unambiguous offset. The phase that the carrier gains from one beacon to the next
gives a far finer one, but only up to a multiple of 1/period. A wrong multiple is worse than the coarse mean,
so the fine value is used only once the coarse one rules the other multiples out, and only while the phase
steps agree: a beacon radio need not keep its phase between bursts.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .fit import BeaconMeasurement

_STEPS = 4  # the latest phase steps that are used, so that a warming crystal is followed
_STEADY = 0.04  # cycles by which they may differ from their mean
_AGREES, _RULED_OUT = 3.5, 5.5  # standard deviations; a wrong multiple passes once in 3e7


def fit_line(x: np.ndarray, y: np.ndarray, variances: np.ndarray) -> tuple[float, float, float, float, float]:
    """Return the weighted means of x and y, the slope, and the variances of y's mean and of the slope."""
    weights = 1 / variances
    total = weights.sum()
    middle, mean = weights @ x / total, y[0] + weights @ (y - y[0]) / total
    spread = weights @ (x - middle) ** 2
    return middle, mean, weights @ ((x - middle) * (y - mean)) / spread, 1 / total, 1 / spread


def carrier_offset(numbers: Sequence[int], beacons: Sequence[BeaconMeasurement]) -> tuple[float, float]:
    """Return the offset in cycles a sample, and the variance of the coarse value, from numbered beacons."""
    frequencies, variances = np.array([(one.frequency, one.frequency_variance) for one in beacons]).T
    middle, coarse, drift, variance, drift_variance = fit_line(np.array(numbers), frequencies, variances)
    if drift**2 > _RULED_OUT**2 * drift_variance:
        coarse += drift * (numbers[-1] - middle)
        variance += drift_variance * (numbers[-1] - middle) ** 2
    latest = list(zip(numbers, beacons, strict=True))[-_STEPS - 1 :]
    pairs = [(one, two) for (first, one), (second, two) in pairwise(latest) if second == first + 1]
    if len(pairs) < 2:
        return coarse, variance
    spans = np.array([two.time - one.time for one, two in pairs])
    phases = np.angle([np.vdot(one.response, two.response) for one, two in pairs])
    steps = np.exp(1j * (phases - 2 * np.pi * coarse * spans))
    if np.abs(np.angle(steps * steps.sum().conj())).max() > 2 * np.pi * _STEADY:
        return coarse, variance
    correction, deviation = np.angle(steps.sum()) / (2 * np.pi * spans.mean()), variance**0.5
    is_sure = abs(correction) < min(_AGREES * deviation, 1 / spans.mean() - _RULED_OUT * deviation)
    return coarse + correction * is_sure, variance
