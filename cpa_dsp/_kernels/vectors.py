"""Loops over contiguous complex64 vectors, written on their real parts so that they vectorise."""

import numpy as np

from .jit import kernel


@kernel
def real_dot(a: np.ndarray, b: np.ndarray) -> float:
    """Return Re(a·bᴴ)."""
    left, right = a.view(np.float32), b.view(np.float32)
    total = np.float32(0)
    for i in range(len(left)):
        total += left[i] * right[i]
    return float(total)


@kernel
def dot(a: np.ndarray, b: np.ndarray) -> complex:
    """Return a·bᴴ."""
    left, right = a.view(np.float32), b.view(np.float32)
    real, imaginary = np.float32(0), np.float32(0)
    for i in range(len(a)):
        real += left[2 * i] * right[2 * i] + left[2 * i + 1] * right[2 * i + 1]
        imaginary += left[2 * i + 1] * right[2 * i] - left[2 * i] * right[2 * i + 1]
    return complex(real, imaginary)


@kernel
def energy(a: np.ndarray) -> float:
    return real_dot(a, a)


@kernel
def wide_energy(a: np.ndarray) -> float:
    """Return ‖a‖² in double precision, for samples whose scale is not known."""
    parts = a.view(np.float32)
    total = 0.0
    for i in range(len(parts)):
        total += np.float64(parts[i]) * np.float64(parts[i])
    return total


@kernel
def assign(target: np.ndarray, source: np.ndarray, scale: float) -> None:
    """target = scale·source"""
    left, right, factor = target.view(np.float32), source.view(np.float32), np.float32(scale)
    for i in range(len(left)):
        left[i] = factor * right[i]


@kernel
def rescale(target: np.ndarray, scale: float) -> None:
    parts, factor = target.view(np.float32), np.float32(scale)
    for i in range(len(parts)):
        parts[i] *= factor


@kernel
def add(target: np.ndarray, source: np.ndarray, scale: complex) -> None:
    """target += scale·source"""
    left, right = target.view(np.float32), source.view(np.float32)
    real, imaginary = np.float32(scale.real), np.float32(scale.imag)
    for i in range(len(target)):
        x, y = right[2 * i], right[2 * i + 1]
        left[2 * i] += real * x - imaginary * y
        left[2 * i + 1] += real * y + imaginary * x


@kernel
def turn(target: np.ndarray, first: float, step: float) -> None:
    """target[t] *= exp(i·(first + step·t))"""
    phasor, advance = complex(np.cos(first), np.sin(first)), complex(np.cos(step), np.sin(step))
    for t in range(len(target)):
        target[t] *= phasor
        phasor *= advance


@kernel
def fill_noise(target: np.ndarray, seed: int) -> None:
    """Fill `target` with uniform values of unit power that depend on `seed` alone."""
    parts = target.view(np.float32)
    for i in range(len(parts)):
        mixed = np.uint32((seed * 0x10001 + i) * 0x9E3779B1)
        mixed = np.uint32((mixed ^ mixed >> 15) * 0x2C1B3C6D)
        mixed = np.uint32((mixed ^ mixed >> 12) * 0x297A2D39)
        parts[i] = np.float32(np.int32(mixed)) * np.float32(1.5**0.5 / 2**31)
