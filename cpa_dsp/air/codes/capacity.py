"""What the best code of a length can do on QPSK in Gaussian noise.

This is the normal approximation of Polyanskiy, Poor and Verdú, "Channel coding rate in the finite
blocklength regime" (2010): n channel bits carry n·C − √(n·V)·Q⁻¹(ε) + ½·log₂n bits with a block error rate ε.
"""

import numpy as np

_SINRS = 10 ** (np.arange(-300, 151) / 100)
_ONE_IN_A_HUNDRED = 2.326  # Q⁻¹(0.01)


def capacity_and_dispersion(sinr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return C and V, the mean and the variance of a channel bit's information, at a symbol's `sinr`."""
    noise = np.linspace(-6, 6, 49)
    weights = np.exp(-(noise**2) / 2) / np.exp(-(noise**2) / 2).sum()
    ratio = np.asarray(sinr)[..., None]
    information = 1 - np.logaddexp(0, -2 * ratio - 2 * np.sqrt(ratio) * noise) / np.log(2)
    mean = information @ weights
    return mean, (information - mean[..., None]) ** 2 @ weights


def least_sinr(bits: int, length: int) -> float:
    """Return the SINR below which no code gets `bits` through `length` channel bits 1% of the time."""
    capacity, dispersion = capacity_and_dispersion(_SINRS)
    carried = length * capacity + np.sqrt(length * dispersion) * _ONE_IN_A_HUNDRED + np.log2(length) / 2
    return float(_SINRS[np.argmax(carried >= bits)])
