"""A quick look, on one antenna and at any carrier offset, for places where a beacon may begin.

The products y[n + d]·conj(y[n]) turn a carrier offset into a constant phase. For a few lags d they are
correlated with the same products of the beacon, and the powers are added. The samples are first brought to
one level, so that a burst from a radio next to this one scores no higher than noise.
"""

import numpy as np
from scipy import fft

from ..air.waveforms import Waveform

_LAGS = 4
_THRESHOLD = 16.0  # without a beacon the score is a sum of four exponentials, and passes it once in 1e4
_LEVEL_SYMBOLS = 16  # over which the level is measured
_MOST_CANDIDATES = 4


def without_dc(samples: np.ndarray) -> np.ndarray:
    """Return complex128 samples less their median, which a strong burst does not move."""
    middle = len(samples) // 2
    real, imag = (np.partition(part, middle)[middle] for part in (samples.real, samples.imag))
    return samples.astype(complex) - complex(real, imag)


def local_mean(values: np.ndarray, width: int) -> np.ndarray:
    width = min(width, len(values))
    return np.convolve(values, np.full(width, 1 / width), "same")


class BeaconSearch:
    """Scores `places` starting points at a time."""

    def __init__(self, modem: Waveform, places: int) -> None:
        self._places, self._length = places, modem.beacon_samples
        self._step = max(int(1 / modem.occupancy), 1)  # samples that tell about the same
        lags = max(min(_LAGS, modem.beacon_length // 4), 1)
        self._lags = range(self._step, (lags + 1) * self._step, self._step)
        self._size = fft.next_fast_len(places + self._length)
        self._threshold = min(_THRESHOLD, lags * modem.beacon_length / 8)
        templates = self._products(modem.beacon.astype(complex))
        for row, lag in zip(templates, self._lags, strict=True):
            row[: self._length - lag] -= row[: self._length - lag].mean()  # which any tone would match
            row *= (modem.beacon_length / self._length / (np.vdot(row, row).real + 1e-30)) ** 0.5
        self._templates = fft.fft(templates).conj()

    def candidates(self, samples: np.ndarray) -> list[int]:
        """Return the likely starts, in order, among the first `places` of (places + beacon samples,)."""
        spectra = fft.fft(self._products(without_dc(samples)), overwrite_x=True) * self._templates
        scores = (np.abs(fft.ifft(spectra, overwrite_x=True)[:, : self._places]) ** 2).sum(axis=0)
        found: list[int] = []
        while len(found) < _MOST_CANDIDATES and scores[best := int(scores.argmax())] > self._threshold:
            found.append(best)
            scores[max(best - self._length // 2, 0) : best + self._length // 2 + 1] = 0
        return sorted(found)

    def _products(self, samples: np.ndarray) -> np.ndarray:
        samples = local_mean(samples, self._step) if self._step > 1 else samples
        power = local_mean(samples.real**2 + samples.imag**2, _LEVEL_SYMBOLS * self._step)
        levelled = (samples / np.sqrt(power + 1e-200)).astype(np.complex64)
        products = np.zeros((len(self._lags), self._size), np.complex64)
        for row, lag in zip(products, self._lags, strict=True):
            row[: len(levelled) - lag] = levelled[lag:] * levelled[:-lag].conj()
        return products
