"""Measuring one beacon on one antenna, through multipath and beside far stronger bursts.

The model is y[n] = exp(2πi·f·n)·Σ_p a_p·b(n − τ_p) + c + noise, for the beacon b and a DC offset c. Paths are
added one at a time while they stand above the noise (orthogonal matching pursuit). A Gauss-Newton step then
refines f and the delay of all paths together. Samples count by the inverse of the power around them, so the
slots on either side, which leak into the beacon's ends, do no harm.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..air.symbols import beacon_symbols
from ..air.waveforms import Waveform
from .search import local_mean, without_dc

_FINE = 4  # points for each sample, or each bin, where a peak is sought
_MOST_OFFSET = 0.06  # cycles a sample that are searched on any waveform: 65 ppm of 915 MHz at 1 MS/s
_MOST_PATHS = 6
_PATH_OVER_NOISE = 10.0  # noise alone gives such a path once in about 500 beacons
_WEAKEST_PATH = 0.01  # of the power of those before it
_EVIDENCE, _EVIDENCE_A_PATH = 20.0, 5.0  # log-likelihood ratios; other signals pass once in e²⁰ tries
_EDGE = 0.12  # of the delay profile's peak: 4 dB above the sidelobes of a band with square edges
_LOUD = 2.5  # times the median power, from where samples count less


class BeaconMeasurement(NamedTuple):
    """What one beacon shows. Times are in samples, and frequencies in cycles a sample."""

    time: float
    """When it begins, at the mean delay of its paths. That is steadier than the first path's."""
    time_variance: float
    first_path: float
    """How much earlier than `time` its first path comes."""
    frequency: float
    frequency_variance: float
    response: np.ndarray
    """The spectrum of the beacon as heard, moved to time 0, with the carrier's phase at its middle."""
    snr: float
    """For each symbol, as a ratio."""


class BeaconFitter:
    def __init__(self, modem: Waveform) -> None:
        self.reach = 2 * modem.spare + 2 * math.ceil(modem.delay_unit) + 2
        """How far from the expected time a path is sought."""
        self._length, self._symbols = modem.beacon_samples, modem.beacon_length
        self._most_offset = max(modem.most_offset / modem.offset_unit, _MOST_OFFSET)
        self._width = max(round(8 / modem.occupancy), 8)  # of the power's average: eight symbols
        self._size = fft.next_fast_len(self._length + 2 * (modem.tail + self.reach))
        self._angles = 2j * np.pi * fft.fftfreq(self._size)
        sent = modem.modulate(beacon_symbols(self._symbols), None).astype(complex)
        self._spectrum = fft.fft(sent, self._size) * np.exp(self._angles * modem.tail)
        self._delays = np.arange(-self.reach * _FINE, self.reach * _FINE + 1)
        self._from_middle = np.arange(self._length) - self._length / 2
        self._own_edge = self._leading_edge(self._spectrum)

    def acquire(self, samples: np.ndarray, start: int) -> BeaconMeasurement | None:
        """Measure a beacon whose carrier is unknown. See `measure`."""
        heard = without_dc(samples)
        tones = heard * self._weights(heard) * self._shaped(self._spectrum).conj()
        size = fft.next_fast_len(_FINE * self._length)
        most = min(math.ceil(self._most_offset * size), size // 2 - 1)
        powers = np.abs(fft.fft(tones, size)[np.arange(-most, most + 1)])
        rough = self.measure(samples, start, (_peak(powers) - most) / size)
        return rough and self.measure(samples, start, rough.frequency)

    def measure(self, samples: np.ndarray, start: int, frequency: float) -> BeaconMeasurement | None:
        """Measure a beacon near `frequency` in (beacon samples,) from index `start`; None if it is absent."""
        heard = without_dc(samples)
        dc = np.exp(-2j * np.pi * frequency * self._from_middle)
        heard, weights = heard * dc, self._weights(heard)
        if (response := self._find_paths(heard, dc, weights)) is None:
            return None
        shape, slope = self._shaped(np.stack([response, -self._angles * response]))
        columns = np.stack([shape, slope, 2j * np.pi * self._from_middle * shape, dc])
        for _ in range(2):
            weights = np.minimum(weights, self._weights(_solve(columns, heard, weights)[1]))
        (gain, delay, offset, _), left, inverse = _solve(columns, heard, weights)
        noise = weights @ np.abs(left) ** 2 / weights.sum() / abs(gain) ** 2
        delay, offset = (delay / gain).real, (offset / gain).real
        centre = self._mean_delay(response)
        centred = gain * response * np.exp(self._angles * centre)
        frequency += offset
        return BeaconMeasurement(
            time=start + centre + delay,
            time_variance=noise * inverse[1, 1].real / 2 + 1e-6,
            first_path=max(self._own_edge - self._leading_edge(centred), 0.0),
            frequency=frequency,
            frequency_variance=noise * inverse[2, 2].real / 2 + 1e-16,
            response=centred * np.exp(2j * np.pi * frequency * (centre + delay)),
            snr=float(np.vdot(shape, shape).real / self._symbols / (noise + 1e-200)),
        )

    def _find_paths(self, heard: np.ndarray, dc: np.ndarray, weights: np.ndarray) -> np.ndarray | None:
        """Return the beacon's spectrum through the paths that explain `heard`, if they explain enough."""
        spectra: list[np.ndarray] = []
        columns, gains = dc[None], np.zeros(1, complex)
        left = _solve(columns, heard, weights)[1]
        total = unexplained = weights @ np.abs(left) ** 2
        while len(spectra) < _MOST_PATHS and unexplained > 0:
            delay = _peak(self._profile(fft.fft(left * weights, self._size))) / _FINE - self.reach
            spectrum = self._spectrum * np.exp(-self._angles * delay)
            columns = np.vstack([columns, self._shaped(spectrum)])
            trial, left, _ = _solve(columns, heard, weights)
            rest = weights @ np.abs(left) ** 2
            least = max(_PATH_OVER_NOISE * rest / weights.sum(), _WEAKEST_PATH * (total - unexplained))
            if unexplained - rest <= least:
                break
            spectra.append(spectrum)
            gains, unexplained = trial, rest
        needed = _EVIDENCE + _EVIDENCE_A_PATH * len(spectra)
        if not spectra or unexplained > total * math.exp(-needed / self._symbols):
            return None
        return gains[1:] @ np.array(spectra)

    def _weights(self, samples: np.ndarray) -> np.ndarray:
        power = local_mean(samples.real**2 + samples.imag**2, self._width)
        usual = _LOUD * np.partition(power, len(power) // 2)[len(power) // 2] + 1e-12 * power.max() + 1e-200
        return usual / np.maximum(power, usual)

    def _shaped(self, spectra: np.ndarray) -> np.ndarray:
        return fft.ifft(spectra)[..., : self._length]

    def _profile(self, spectrum: np.ndarray) -> np.ndarray:
        """Return the power of the correlation with the beacon, at each of `_delays`."""
        padded, half = np.zeros(_FINE * self._size, np.complex64), (self._size + 1) // 2
        product = spectrum * self._spectrum.conj()
        product /= np.abs(product).max() + 1e-200
        padded[:half], padded[half - self._size :] = product[:half], product[half:]
        return np.abs(fft.ifft(padded, overwrite_x=True)[self._delays]).astype(float) ** 2

    def _mean_delay(self, response: np.ndarray) -> float:
        """Return how much later the energy of the response's correlation lies than the beacon's own."""
        profile = (
            self._profile(response) ** 2
        )  # squared, so that sidelobes and the window's ends count little
        return float(profile @ self._delays / profile.sum() / _FINE)

    def _leading_edge(self, response: np.ndarray) -> float:
        profile = self._profile(response)
        rise = max(int((profile >= _EDGE * profile.max()).argmax()), 1)
        place = np.interp(_EDGE * profile.max(), profile[rise - 1 : rise + 1], [rise - 1, rise])
        return float(place / _FINE - self.reach)


def _solve(columns: np.ndarray, heard: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the weighted least-squares gains of `columns` (k, n), the residual and the Gram inverse."""
    weighted = columns.conj() * weights
    gram = weighted @ columns.T
    inverse = np.linalg.inv(gram + np.diag(1e-10 * gram.diagonal() + 1e-200))
    gains = inverse @ (weighted @ heard)
    return gains, heard - gains @ columns, inverse


def _peak(values: np.ndarray) -> float:
    """Return the place of the largest value, between the points, by a parabola."""
    best = int(values[1:-1].argmax()) + 1
    before, top, after = values[best - 1 : best + 2]
    bend = before - 2 * top + after
    return best + (min(max((before - after) / bend / 2, -1), 1) if bend < 0 else 0)
