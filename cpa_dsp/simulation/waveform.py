"""From bursts of symbols to samples, at any delay and sample clock."""

import math

import numpy as np

from ..air.link import Link
from .fading import phasors
from .frame import Arrivals

_MAX_DELAY = 16  # symbols: a user's delay and an antenna's skew together


def reach(link: Link) -> int:
    """Return the samples by which a rendered burst can begin before its first symbol, or outlast its last."""
    if link.rolloff is None:
        return _MAX_DELAY
    return (_MAX_DELAY + min(math.ceil(6 / link.rolloff), 256)) * link.samples_per_symbol


def render(
    link: Link, arrivals: Arrivals, peak: float, skews: np.ndarray, stretch: float = 1.0
) -> tuple[int, np.ndarray]:
    """Return the index of the first sample, and the samples (n, M), of bursts that start at time `peak`.

    Antenna m hears them `skews[m]` samples late, and takes `stretch` times as many samples as it should.
    """
    if link.waveform == "rrc":
        return _shape_pulses(link, arrivals, peak, skews, stretch)
    heard = arrivals.symbols.T @ arrivals.channels
    if not skews.any():
        return round(peak), heard
    margin = reach(link)
    samples = np.zeros((len(heard) + 2 * margin, len(skews)), np.complex64)
    rows = np.arange(len(heard))[:, None] + margin + skews.astype(int)
    np.put_along_axis(samples, rows, heard, axis=0)
    return round(peak) - margin, samples


def _shape_pulses(
    link: Link, arrivals: Arrivals, peak: float, skews: np.ndarray, stretch: float
) -> tuple[int, np.ndarray]:
    """Work on the spectrum, where the pulse has a closed form and a delay of any size is exact."""
    from scipy import fft

    oversampling, margin = link.samples_per_symbol, reach(link)
    used = arrivals.symbols.shape[1] * oversampling + 2 * margin
    size = fft.next_fast_len(used // oversampling) * oversampling
    first = math.ceil(peak - margin * stretch)
    cycles = fft.fftfreq(size, 1 / oversampling)  # in a symbol
    spectra = np.tile(fft.fft(arrivals.symbols, size // oversampling), oversampling)
    if arrivals.delays.any():
        spectra *= phasors(-np.outer(arrivals.delays, cycles))
    lags = ((peak - first) / stretch + skews) / oversampling
    response = phasors(-np.outer(cycles, lags if skews.any() else lags[:1]))
    response *= _pulse_spectrum(link, cycles)[:, None]
    spectrum = (spectra.T @ arrivals.channels) * response
    if stretch == 1:
        return first, fft.ifft(spectrum, axis=0)[:used]

    from scipy.signal import czt

    count, step = int(used * stretch), 1 / (size * stretch)
    samples = czt(fft.fftshift(spectrum, axes=0), count, np.exp(2j * np.pi * step), axis=0) / size
    return first, (samples * phasors(-(size // 2) * step * np.arange(count))[:, None]).astype(np.complex64)


def _pulse_spectrum(link: Link, cycles: np.ndarray) -> np.ndarray:
    """Return the spectrum of the root-raised-cosine pulse whose samples have unit energy."""
    rolloff = link.rolloff or 1.0
    edge = np.clip((np.abs(cycles) - (1 - rolloff) / 2) / rolloff, 0, 1)
    return (np.sqrt(link.samples_per_symbol) * np.cos(np.pi / 2 * edge)).astype(np.float32)


class Mixer:
    """Adds up bursts that come in order of time, and hands out the sum from sample 0 on."""

    def __init__(self, antennas: int) -> None:
        self.position = 0
        """The index of the next sample to hand out."""
        self._pending = np.zeros((0, antennas), np.complex64)

    def add(self, first: int, samples: np.ndarray) -> None:
        """Add `samples` from index `first` on. What lies before `position` is lost."""
        samples = samples[max(self.position - first, 0) :]
        begin = max(first - self.position, 0)
        self._grow(begin + len(samples))
        self._pending[begin : begin + len(samples)] += samples

    def take(self, count: int) -> np.ndarray:
        self._grow(count)
        taken, self._pending = self._pending[:count], self._pending[count:]
        self.position += count
        return taken

    def _grow(self, length: int) -> None:
        if length > len(self._pending):
            grown = np.zeros((length, self._pending.shape[1]), np.complex64)
            grown[: len(self._pending)] = self._pending
            self._pending = grown
