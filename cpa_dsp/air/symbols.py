"""QPSK, and the known symbols made of it: the pilots and the beacon."""

from functools import lru_cache

import numpy as np

from .words import BEACON, PILOT_COVER, stream_bits


def qpsk(bits: np.ndarray) -> np.ndarray:
    """Map bits (..., 2n) to unit-power symbols (..., n): ((1 − 2·b0) + i·(1 − 2·b1)) / √2."""
    return ((1 - 2 * np.ascontiguousarray(bits, np.float32)) * np.float32(0.5**0.5)).view(np.complex64)


@lru_cache(maxsize=8)
def pilot_book(pilots: int) -> np.ndarray:
    """Return S, (τ, τ), whose row j is s_j[t] = c[t]·exp(−2πi·j·t/τ). It is shared: do not change it."""
    cover = qpsk(stream_bits(PILOT_COVER, 0, 2 * pilots))
    t = np.arange(pilots)
    return (cover * np.exp(-2j * np.pi * (np.outer(t, t) % pilots) / pilots)).astype(np.complex64)


def beacon_symbols(length: int) -> np.ndarray:
    """Return the beacon, (length,)."""
    return qpsk(stream_bits(BEACON, 0, 2 * length))
