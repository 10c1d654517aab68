"""The nonlinear half of the subspace receiver: pulling an estimate toward QPSK.

An estimate z is (D,) complex64 with unit power, and is taken to be a·x + Gaussian noise.
"""

import numpy as np

from .._jit import kernel
from .vectors import energy, rescale

_ROOT_HALF = np.float32(0.5**0.5)
_MAX_SINR = 100.0


@kernel
def tanh(x: np.float32) -> np.float32:
    """A rational tanh, within 0.025, that vectorises and reaches ±1 smoothly at ±3."""
    x = min(max(x, np.float32(-3)), np.float32(3))
    return x * (np.float32(27) + x * x) / (np.float32(27) + np.float32(9) * x * x)


@kernel
def normalise(estimate: np.ndarray) -> None:
    rescale(estimate, (len(estimate) / (energy(estimate) + 1e-30)) ** 0.5)


@kernel
def blind_sinr(estimate: np.ndarray) -> float:
    """Estimate the SINR from the fourth moment. An even mix of two users reads as 2.4 at the most."""
    parts, fourth = estimate.view(np.float32), np.float32(0)
    for i in range(len(parts)):
        fourth += (parts[i] * parts[i]) * (parts[i] * parts[i])
    if not fourth > 0:
        return 0.0
    signal = max(1.5 - 2 * fourth / len(parts), 0.0) ** 0.5
    return signal / max(1 - signal, 1 / _MAX_SINR)


@kernel
def soft_symbols(estimate: np.ndarray, sharpness: float, out: np.ndarray) -> float:
    """Set `out` to (tanh(g·Re z) + i·tanh(g·Im z))/√2, and return its mean derivative by z."""
    source, target = estimate.view(np.float32), out.view(np.float32)
    gain, squares = np.float32(sharpness), np.float32(0)
    for i in range(len(source)):
        value = tanh(gain * source[i])
        squares += value * value
        target[i] = value * _ROOT_HALF
    return sharpness * 0.5**0.5 * (1 - squares / len(source))


@kernel
def phase_drift(estimate: np.ndarray, symbols: np.ndarray, start: float) -> tuple[float, float]:
    """Fit the phase of z against `symbols` by ω·(start + t). Return ω, and its size in standard errors."""
    left, right = estimate.view(np.float32), symbols.view(np.float32)
    pull, stiffness, scatter = np.float32(0), np.float32(1e-20), np.float32(1e-20)
    for t in range(len(estimate)):
        time = np.float32(start) + np.float32(np.int32(t))
        across = time * (left[2 * t + 1] * right[2 * t] - left[2 * t] * right[2 * t + 1])
        pull += across
        scatter += across * across
        stiffness += time * time * (left[2 * t] * right[2 * t] + left[2 * t + 1] * right[2 * t + 1])
    return float(pull / stiffness), float(abs(pull) / np.sqrt(scatter))
