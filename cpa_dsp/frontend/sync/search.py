"""A quick look, over all antennas and at any carrier offset, for places where a beacon may lie.

The products q_d[n] = Σ_m y_m[n + d]·conj(y_m[n]) of the filtered samples cancel each antenna's channel
phase and turn a carrier offset into a constant. So the array collapses to a few streams, which are
correlated with the same products of the beacon. That is cheap enough to run all the time, in frames too.
Lag d is left with d times the carrier offset as its phase, so the lags are added under a few guesses at that.
"""

import math

import numpy as np

from ..._kernels.jit import kernel
from ...air.link import Link
from ..filters.decimating import Timing
from .template import beacon_template

_THRESHOLD = 12.0  # without a beacon the score is exponential with mean 1: one candidate in 1.6e5 places
_MOST_LAGS = 12
_FILTER_SPAN = 1.0
_GUESS_TURN = 0.3  # cycles by which neighbouring guesses differ over all lags: 0.3 dB is lost between them


class CandidateSearch:
    """Scores blocks of `block` samples, each of which needs `before` samples ahead of it and `after` behind.

    The sensitivity grows with `pairs`, the lags times the antennas.
    """

    def __init__(self, link: Link, antennas: int, pairs: int, symbols: int) -> None:
        template, modem = beacon_template(link, _FILTER_SPAN), link.modem
        core, oversampling, phases = template.core, template.step, template.phases
        self._filter, self._offset = template.filter, template.lead
        self._stride, self._phases = oversampling // phases, phases
        self._apart = -(-template.apart // self._stride)
        # A block ends soon enough for its beacon to be found before the frame's last sample is in.
        half_frame = (link.frame_samples - modem.beacon_samples) // oversampling // 2
        symbols = min(max(symbols, len(core)), max(half_frame, 8))
        self._places = symbols * phases + 2 * self._apart
        self._span = len(core) * phases
        self._rows = self._places + self._span
        self.block = symbols * oversampling
        self.before = self._apart * self._stride + self._filter.reach
        self.after = self.before + modem.beacon_samples
        lags = range(1, min(math.ceil(pairs / antennas), _MOST_LAGS, max(len(core) // 2, 1)) + 1)
        self._size = _smooth_size(self._rows)
        templates = np.zeros((len(lags), self._span), np.complex64)
        for lag in lags:
            products = core[lag:] * core[:-lag].conj()
            # Any signal in the beacon's band shares the mean, unless the values are independent.
            products -= products.mean() * (template.freedom < 1)
            templates[lag - 1, : (len(core) - lag) * phases : phases] = products
        most = round(template.most_offset * (len(lags) > 1) * len(lags) / _GUESS_TURN)
        guesses = np.arange(-most, most + 1) * template.most_offset / (most + 0.5)
        self._turns = np.exp(-2j * np.pi * np.outer(guesses, lags)).astype(np.complex64)
        self._threshold = min(_THRESHOLD, 0.3 * np.count_nonzero(templates))
        self._templates = np.fft.fft(templates, self._size).conj()
        self._filtered = np.empty((self._rows, antennas), np.complex64)

    def candidates(self, window: np.ndarray, start: int, skews: np.ndarray) -> list[int]:
        """Return the likely times of beacons in the block that begins `before` samples after `start`."""
        first = start + self._filter.reach
        timing = Timing(float(first + self._offset), skews)
        parts = self._filter.apply(window, start, timing, self._stride, self._filtered).view(np.float32)
        products = np.zeros((len(self._templates), self._size), np.complex64)
        energy = np.zeros(self._rows + self._phases)
        if not normalise(parts):
            np.nan_to_num(parts, copy=False, posinf=0, neginf=0)
            normalise(parts.clip(-1e30, 1e30, out=parts))  # so that their sums stay finite too
        lag_products(parts, self._phases, products, energy)
        correlations = np.fft.ifft(self._turns @ (np.fft.fft(products) * self._templates))[:, : self._places]
        inside = energy[self._span - self._phases :][: self._places] - energy[: self._places]
        scores = np.abs(correlations).max(axis=0) ** 2 / (inside + 1e-10 * energy[-1] + 1e-100)
        high = np.flatnonzero(scores[self._apart : -self._apart] > self._threshold) + self._apart
        return [
            first + place * self._stride
            for place in high.tolist()
            if scores[place - self._apart : place + self._apart].argmax() == self._apart
        ]


def _smooth_size(least: int) -> int:
    """Return a length of `least` or more that an FFT is fast at."""
    return min(odd << (math.ceil(least / odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15, 25))


@kernel
def normalise(parts: np.ndarray) -> bool:
    """Give each antenna a mean size of 1, and no DC if it clearly has some. False if any is not finite."""
    rows, width = parts.shape
    mean, gain = np.zeros(width, np.float32), np.zeros(width, np.float32)
    for n in range(rows):
        for j in range(width):
            mean[j] += parts[n, j]
            gain[j] += abs(parts[n, j])
    for j in range(0, width, 2):
        size = (gain[j] + gain[j + 1]) / rows
        if not size < np.inf:
            return False
        has_dc = (abs(mean[j]) + abs(mean[j + 1])) / rows > size * 6 / math.sqrt(rows)
        mean[j], mean[j + 1] = has_dc * mean[j] / rows, has_dc * mean[j + 1] / rows
        gain[j] = gain[j + 1] = 1 / size if size > 1e-37 else 0.0
    for n in range(rows):
        for j in range(width):
            parts[n, j] = (parts[n, j] - mean[j]) * gain[j]
    return True


@kernel
def lag_products(parts: np.ndarray, phases: int, products: np.ndarray, energy: np.ndarray) -> None:
    """Set products[d − 1, n] = q_d[n], and energy[n] to the sum of |q|² at n − phases, n − 2·phases, ..."""
    rows, width = parts.shape
    turned = np.empty(width, np.float32)
    for n in range(rows):
        for m in range(width // 2):
            turned[2 * m], turned[2 * m + 1] = -parts[n, 2 * m + 1], parts[n, 2 * m]
        energy[n + phases] = energy[n]
        for lag in range(min(len(products), (rows - 1 - n) // phases)):
            later = n + (lag + 1) * phases
            real = imag = np.float32(0)
            for j in range(width):
                real += parts[later, j] * parts[n, j]
                imag += parts[later, j] * turned[j]
            products[lag, n] = complex(real, imag)
            energy[n + phases] += np.float64(real) ** 2 + np.float64(imag) ** 2
