"""The nonlinear half of the subspace receiver: pulling an estimate toward QPSK.

An estimate z is (D,) complex64 with unit power, and is taken to be a·x + Gaussian noise.
"""

import numpy as np

from ..._kernels.jit import kernel
from ..._kernels.vectors import energy, rescale

_ROOT_HALF = np.float32(0.5**0.5)
_MAX_SINR = 100.0
_MAX_SHARPNESS = 12.0
_STRETCHES = 8


@kernel
def normalise(estimate: np.ndarray, amplitude: float) -> None:
    rescale(estimate, amplitude * (len(estimate) / (energy(estimate) + 1e-30)) ** 0.5)


@kernel
def blind_sinr(estimate: np.ndarray) -> float:
    """Estimate the SINR from the fourth moment. An even mix of two users reads as 2.4 at the most."""
    parts, fourth = estimate.view(np.float32), np.float32(0)
    for i in range(len(parts)):
        fourth += (parts[i] * parts[i]) * (parts[i] * parts[i])
    if not fourth > 0:
        return 0.0
    signal = max(1.5 - 2 * float(fourth) / len(parts), 0.0) ** 0.5
    return signal / max(1 - signal, 1 / _MAX_SINR)


@kernel
def bayes_sharpness(sinr: float) -> float:
    """Return the g for which g·z is half the log-likelihood ratio of each bit."""
    return min((2 * sinr * (1 + sinr)) ** 0.5, _MAX_SHARPNESS)


@kernel
def soft_symbols(estimate: np.ndarray, sharpness: float, prior: np.ndarray, out: np.ndarray) -> float:
    """Set `out` to tanh(g·z + prior)/√2 on each part, and return its mean derivative by z.

    A rational function stands in for tanh: it is within 0.025, and it vectorises.
    """
    source, shift, target = estimate.view(np.float32), prior.view(np.float32), out.view(np.float32)
    gain, slopes = np.float32(sharpness), np.float32(0)
    for i in range(len(source)):
        x = gain * source[i] + shift[i]
        x = x if x > np.float32(-3) else np.float32(-3)
        x = x if x < np.float32(3) else np.float32(3)
        inverse = np.float32(1) / (np.float32(27) + np.float32(9) * x * x)
        target[i] = x * (np.float32(27) + x * x) * inverse * _ROOT_HALF
        root = (np.float32(27) - np.float32(3) * x * x) * inverse
        slopes += root * root
    return sharpness * 0.5**0.5 * slopes / len(source)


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


@kernel
def coarse_drift(estimate: np.ndarray) -> float:
    """Return a carrier offset ω too large for `phase_drift`, or 0 if none stands out.

    z⁴ is free of the data, and turns by 4ω a symbol.
    """
    size, parts = len(estimate) // _STRETCHES, estimate.view(np.float32)
    turning, before = complex(0), complex(0)
    for stretch in range(_STRETCHES):
        values, real, imaginary = parts[2 * size * stretch :], np.float32(0), np.float32(0)
        for t in range(size):
            x, y = values[2 * t], values[2 * t + 1]
            real += (x * x - y * y) ** 2 - (x * y + x * y) ** 2
            imaginary += np.float32(4) * (x * x - y * y) * x * y
        mean = complex(real / size, imaginary / size)
        turning, before = turning + mean * before.conjugate(), mean
    drift = np.arctan2(turning.imag, turning.real) / (4 * size)
    coherent = abs(turning) / (_STRETCHES - 1) > 0.2 + 5 / size
    return drift if coherent and abs(drift) * len(estimate) > 0.7 else 0.0
