"""A window's power spectrum: how wide its signal is, and which tones lie on it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .window import standardised

_BINS = 256
_MEDIAN_BINS = 11  # over twice the main lobe of a tone under Hann's window
_LINE = 4.0  # a tone's density over that around it
_ANTENNAS = 8


def bandwidth(samples: np.ndarray) -> float:
    """Return the share of the band between the outermost points at a third of the signal's density."""
    density = _smoothed(np.fft.fftshift(_density(standardised(samples))))
    floor = np.quantile(density, 0.02)
    top = np.median(density[density >= (floor + density.max()) / 2])
    if top <= 2 * floor:
        return 1.0
    return float(np.ptp(np.flatnonzero(density > floor + (top - floor) / 3)) + 1) / _BINS


def without_tones(samples: np.ndarray) -> np.ndarray:
    """Notch the tones out of standardised samples (n, M): a tone correlates at every lag."""
    density = _density(samples)
    is_line = density > np.maximum(_LINE * _smoothed(density), _LINE / 2 * np.quantile(density, 0.9))
    if not is_line.any():
        return samples
    is_line |= np.roll(is_line, 1) | np.roll(is_line, -1)
    inward = np.minimum(np.arange(len(samples)), np.arange(len(samples))[::-1])
    taper = np.sin(np.pi / 2 * np.minimum(inward / _BINS, 1), dtype=np.float32) ** 2  # or its ends would ring
    spectrum = np.fft.fft(samples * taper[:, None], axis=0)
    spectrum[is_line[np.rint(np.fft.fftfreq(len(samples)) * _BINS).astype(int)]] = 0
    return standardised(np.fft.ifft(spectrum, axis=0))


def _density(samples: np.ndarray) -> np.ndarray:
    """Return Welch's estimate, (bins,), from a few antennas."""
    few = samples[:, :: -(-samples.shape[1] // _ANTENNAS)].T
    blocks = np.pad(few, ((0, 0), (0, -len(samples) % _BINS))).reshape(-1, _BINS)
    return np.mean(np.abs(np.fft.fft(blocks * np.hanning(_BINS).astype(np.float32))) ** 2, axis=0)


def _smoothed(density: np.ndarray) -> np.ndarray:
    """Return the running median, which keeps a band's edges and loses the tones."""
    return np.median(sliding_window_view(np.pad(density, _MEDIAN_BINS // 2, "wrap"), _MEDIAN_BINS), axis=1)
