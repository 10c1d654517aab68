"""What a user's delay and carrier offset do to its burst: the map from L symbols into a slot's window.

On every waveform a burst x, sent d samples late and ν cycles a sample high, arrives as

    b = exp(−2πi·d·f) ⊙ F(exp(2πi·ν·t) ⊙ x).

Here t is the time of each symbol, F spreads the symbols over N frequency *bins*, and f is the frequency of
each bin. For OFDM the bins are the tile's cells and F is the identity. For a single carrier they are the
in-band part of the window's spectrum, and F is the pulse. F keeps energy, and white noise stays white.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

_SCAN_STEP = 0.8  # radians rms between the delays of a scan: the nearest loses 0.7 dB at the most
_BAND_EDGE = 0.05  # of the pulse's spectrum; the bins beyond hold under 1e-4 of its energy
_FURTHEST = 64  # symbols; the search's work grows with it
_TAIL = 1.5  # symbols of a pulse that count as part of its slot; the rest holds about 1% of one symbol


def _fft() -> Any:
    from scipy import fft  # only when needed: opening a recording does without SciPy

    return fft


def phasors(cycles: np.ndarray) -> np.ndarray:
    """Return exp(2πi·cycles) as complex64."""
    angle = np.multiply(cycles, 2 * np.pi, dtype=np.float32)
    out = np.empty(angle.shape, np.complex64)
    out.real, out.imag = np.cos(angle), np.sin(angle)
    return out


class BurstMap(ABC):
    """A link's is `link.modem.burst_map`. Delays are in samples and carrier offsets in cycles a sample.

    >>> from cpa_dsp.air.waveforms import Rrc
    >>> rrc = Rrc(slot_length=16, samples_per_symbol=2, rolloff=0.35, slot_guard=8)
    >>> window = rrc.burst_map.render(np.eye(1, 16, dtype=np.complex64), np.array([5.0]), np.array([0.0]))
    >>> window.shape, int(np.abs(window).argmax()) - 2 * rrc.window_margin
    ((1, 64), 5)
    """

    times: np.ndarray
    """(L,) float32: t, in samples from the middle of the burst"""
    frequencies: np.ndarray
    """(N,) float32: f, in cycles a sample from the middle of the burst's band"""
    symbol_frequencies: np.ndarray
    """(L,) float32: the middle of each symbol's own band, likewise"""
    weights: np.ndarray
    """(N,) float32: each bin's share of a burst's energy"""
    delays: np.ndarray
    """The delays that `scan` tries, evenly spaced. Any user is near one of them."""
    max_delay: float
    """No user is followed further from the beacon than this."""
    stride: int | None = None
    """The samples from one slot's window to the next, where windows overlap."""

    def render(self, bursts: np.ndarray, delay: np.ndarray, carrier_offset: np.ndarray) -> np.ndarray:
        """Return bursts (n, L) as they lie in the window, (n, W). A window is `render(...).T @ channels`."""
        return self.to_window(self.forward(bursts * self.carrier_ramp(carrier_offset), delay))

    def carrier_ramp(self, carrier_offset: np.ndarray) -> np.ndarray:
        """Return exp(2πi·ν·t), (n, L)."""
        return phasors(np.asarray(carrier_offset, np.float32)[:, None] * self.times)

    def delay_ramp(self, delay: np.ndarray) -> np.ndarray:
        """Return exp(−2πi·d·f), (n, N)."""
        return phasors(np.asarray(delay, np.float32)[:, None] * -self.frequencies)

    def forward(self, symbols: np.ndarray, delay: np.ndarray) -> np.ndarray:
        """Return the bins (..., n, N) of symbols (..., n, L) that come late."""
        return self.spread(symbols) * self.delay_ramp(delay)

    @property
    def bandwidth(self) -> float:
        """The rms of f over a burst. It is 0 where a delay cannot be seen."""
        return float(self.weights @ self.frequencies**2) ** 0.5

    @property
    def duration(self) -> float:
        """The rms of t. It is 0 where a carrier offset cannot be seen."""
        return float(self.times.std())

    @property
    def ramp_scales(self) -> np.ndarray:
        """The rms phase over a burst, in radians, of a unit delay and of a unit carrier offset."""
        return 2 * np.pi * np.array([self.bandwidth, self.duration])

    @abstractmethod
    def spread(self, symbols: np.ndarray) -> np.ndarray:
        """Apply F, from (..., L) to (..., N)."""

    @abstractmethod
    def gather(self, bins: np.ndarray) -> np.ndarray:
        """Apply the adjoint of F, which is the matched filter, from (..., N) to (..., L)."""

    @abstractmethod
    def scan(self, bins: np.ndarray) -> np.ndarray:
        """Return the matched filter's output for rows (n, N) at each of `delays`: (n, delays, L)."""

    @abstractmethod
    def scan_power(self, bins: np.ndarray) -> np.ndarray:
        """Return the power of `scan`, summed over the rows: (delays, L)."""

    @abstractmethod
    def to_bins(self, window: np.ndarray) -> np.ndarray:
        """Return the bins (M, N) of a window (W, M), without the samples that only other slots reach."""

    @abstractmethod
    def to_window(self, bins: np.ndarray) -> np.ndarray:
        """Return rows of bins (n, N) as rows of samples (n, W)."""

    def interior(self, bins: np.ndarray) -> np.ndarray:
        """Return the matched filter's output for rows (n, N), at the symbols that no other slot reaches."""
        return self.gather(bins)


class CellMap(BurstMap):
    """Symbols that each have a time and a frequency of their own, as in an OFDM tile. The window is the slot.

    Users are looked for within `reach` samples of the beacon, and followed to twice that. The map leaves out
    the interference between subcarriers, which is (π·ν·fft_size)²/3 of a user's power.
    """

    def __init__(self, times: np.ndarray, frequencies: np.ndarray, reach: float) -> None:
        self.times = (times - times.mean()).astype(np.float32)
        self.frequencies = (frequencies - frequencies.mean()).astype(np.float32) * (np.ptp(frequencies) > 0)
        self.symbol_frequencies = self.frequencies
        self.weights = np.full(len(times), 1 / len(times), np.float32)
        step = _SCAN_STEP / (2 * np.pi * self.bandwidth) if self.bandwidth else 0.0
        steps = math.floor(reach / step) if step else 0
        self.delays = np.arange(-steps, steps + 1) * step
        self.max_delay = 2 * reach if step else 0.0

    def spread(self, symbols: np.ndarray) -> np.ndarray:
        return symbols

    def gather(self, bins: np.ndarray) -> np.ndarray:
        return bins

    def scan(self, bins: np.ndarray) -> np.ndarray:
        return bins[:, None] * self.delay_ramp(-self.delays)

    def scan_power(self, bins: np.ndarray) -> np.ndarray:
        return np.tile(np.vecdot(bins.T, bins.T).real, (len(self.delays), 1))

    def to_bins(self, window: np.ndarray) -> np.ndarray:
        return np.array(window.T, np.complex64, order="C")

    def to_window(self, bins: np.ndarray) -> np.ndarray:
        return bins


class PulseMap(BurstMap):
    """A single carrier. Its window has `margin` symbols before and after the `length` of the burst.

    Users may be half the `guard` early or late, and a symbol if there is less. With no `rolloff`, there is
    one sample a symbol and the pulse is a sinc.
    """

    def __init__(
        self, length: int, guard: int, margin: int, oversampling: int, rolloff: float | None
    ) -> None:
        self._length, self._margin, self._oversampling = length, margin, oversampling
        self._window = (length + 2 * margin) * oversampling
        self._size = size = _fft().next_fast_len(length + 2 * margin)
        self._reach = min(max(guard / 2, 1), margin, _FURTHEST)
        self._shared = min(math.ceil(max(self._reach + _TAIL - guard, 0)), length // 4)
        self.stride = (length + guard) * oversampling

        self._bins = np.arange(size * oversampling) - size * oversampling // 2
        pulse = np.ones(len(self._bins))
        if rolloff is not None:
            edge = (np.abs(self._bins) / size - (1 - rolloff) / 2) / rolloff
            pulse = np.cos(np.pi / 2 * edge.clip(0, 1))
        self._bins, pulse = self._bins[pulse > _BAND_EDGE], pulse[pulse > _BAND_EDGE]
        self._pulse = (pulse * np.exp(-2j * np.pi * self._bins * margin / size)).astype(np.complex64)
        self.times = ((np.arange(length) - (length - 1) / 2) * oversampling).astype(np.float32)
        self.frequencies = (self._bins / (size * oversampling)).astype(np.float32)
        self.symbol_frequencies = np.zeros(length, np.float32)
        self.weights = (pulse**2 / np.sum(pulse**2)).astype(np.float32)
        steps = math.ceil(2 * self._reach)
        self.delays = np.arange(-steps, steps + 1) * oversampling / 2
        self.max_delay = float(self.delays[-1]) + oversampling / 2

    def spread(self, symbols: np.ndarray) -> np.ndarray:
        spectrum = _fft().fft(symbols, self._size, norm="ortho")
        below, above = -self._bins[0], self._bins[-1] + 1
        bins = np.concatenate([spectrum[..., self._size - below :], spectrum[..., :above]], axis=-1)
        bins *= self._pulse
        return bins

    def gather(self, bins: np.ndarray) -> np.ndarray:
        return self._synthesise(bins * self._pulse.conj(), 1)[..., : self._length]

    def scan(self, bins: np.ndarray) -> np.ndarray:
        return self._at_each_delay(self._half_symbols(bins))

    def scan_power(self, bins: np.ndarray) -> np.ndarray:
        halves = self._half_symbols(bins)
        return self._at_each_delay(np.vecdot(halves.T, halves.T).real)

    def to_bins(self, window: np.ndarray) -> np.ndarray:
        cut = max(math.ceil((self._margin - self._reach - _TAIL) * self._oversampling), 0)
        stop = self._window - cut - self._oversampling + 1
        own = np.zeros((window.shape[1], self._size * self._oversampling), np.complex64)
        own[:, cut:stop] = window[cut:stop].T
        return np.take(_fft().fft(own, norm="ortho", overwrite_x=True), self._bins, axis=1)

    def to_window(self, bins: np.ndarray) -> np.ndarray:
        return self._synthesise(bins, self._oversampling)[..., : self._window]

    def interior(self, bins: np.ndarray) -> np.ndarray:
        return self.gather(bins)[..., self._shared : self._length - self._shared]

    def _half_symbols(self, bins: np.ndarray) -> np.ndarray:
        """Return the matched filter's output at two samples a symbol, from the earliest user's first on."""
        return self._synthesise(bins * (self._pulse.conj() * self.delay_ramp(-self.delays[:1]) * 2**0.5), 2)

    def _at_each_delay(self, halves: np.ndarray) -> np.ndarray:
        runs = np.lib.stride_tricks.sliding_window_view(halves, 2 * self._length - 1, axis=-1)
        return runs[..., : len(self.delays), ::2]

    def _synthesise(self, bins: np.ndarray, oversampling: int) -> np.ndarray:
        """Return the samples of `bins` at so many a symbol. At one, the band's edges fold in."""
        below, size = -self._bins[0], self._size * oversampling
        spectrum = np.zeros((*bins.shape[:-1], size), np.complex64)
        spectrum[..., : bins.shape[-1] - below] = bins[..., below:]
        spectrum[..., size - below :] += bins[..., :below]
        return _fft().ifft(spectrum, norm="ortho", overwrite_x=True)
