"""One pulse for each symbol, with an optional guard between slots."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ...errors import InputError
from .waveform import Pulse, Waveform

_PULSE_MARGIN = 4  # symbols of a window beyond half the guard: 99.9% of a pulse at a rolloff of 0.35


def root_raised_cosine(time: np.ndarray, rolloff: float) -> np.ndarray:
    """Return the pulse of unit energy at times given in symbols, in a form that never divides by zero."""
    edge = np.sinc(rolloff * time + 0.25) * np.cos(np.pi * (time + 0.25))
    other_edge = np.sinc(rolloff * time - 0.25) * np.cos(np.pi * (time - 0.25))
    return (1 - rolloff) * np.sinc((1 - rolloff) * time) + rolloff * (edge + other_edge)


class Symbol(Waveform):
    """One sample for each symbol, as in the paper.

    `slot_guard` silent symbols follow the beacon and each slot.

    >>> Symbol(slot_length=256, beacon_length=128, slot_guard=8).slot_start(1)
    400
    """

    keys: ClassVar[Mapping[str, Any]] = {"slot_guard": 0}
    whole_samples = True
    slot_guard: int

    def check(self) -> None:
        self.pulse, self.gap = Pulse(1, None), self.slot_guard
        self.window_margin = min(self.slot_guard, math.ceil(self.slot_guard / 2) + _PULSE_MARGIN)

    @property
    def symbol_period(self) -> int:
        return 1

    def modulate(self, bursts: np.ndarray, slot: int | None = 0) -> np.ndarray:
        return np.asarray(bursts, np.complex64)

    def demodulate(self, samples: np.ndarray, slot: int = 0) -> np.ndarray:
        return np.asarray(samples, np.complex64)


class Rrc(Waveform):
    """Root-raised-cosine pulses: x[n] = Σ_k s_k·p(n/T − k)/√T, with T = `samples_per_symbol`.

    A slot starts at the peak of its first pulse. `slot_guard` silent symbols follow the beacon and each slot.

    >>> rrc = Rrc(slot_length=4, samples_per_symbol=2, rolloff=0.35)
    >>> samples = rrc.modulate(np.array([1, -1, 1j, 1]))
    >>> bool(np.allclose(rrc.demodulate(samples), [1, -1, 1j, 1], atol=1e-3))
    True
    """

    keys: ClassVar[Mapping[str, Any]] = {"samples_per_symbol": 1, "rolloff": None, "slot_guard": 0}
    usual: ClassVar[Mapping[str, Any]] = {"samples_per_symbol": 2, "rolloff": 0.35}
    samples_per_symbol: int
    rolloff: float
    slot_guard: int

    def check(self) -> None:
        if self.samples_per_symbol < 2 or self.rolloff is None:
            raise InputError("waveform 'rrc' needs samples_per_symbol (2 or more) and rolloff; give both")
        self.pulse = Pulse(self.samples_per_symbol, self.rolloff)
        self.gap = self.slot_guard * self.samples_per_symbol
        self.window_margin = math.ceil(self.slot_guard / 2) + _PULSE_MARGIN
        self.tail = min(math.ceil(6 / self.rolloff), 256) * self.samples_per_symbol  # 55 dB down there

    @property
    def symbol_period(self) -> int:
        return self.samples_per_symbol

    def band(self, slot: int) -> tuple[float, float]:
        edge = (1 + self.rolloff) / 2 / self.samples_per_symbol
        return -edge, edge

    def modulate(self, bursts: np.ndarray, slot: int | None = 0) -> np.ndarray:
        from scipy import fft

        used = np.shape(bursts)[-1] * self.samples_per_symbol + 2 * self.tail
        size = fft.next_fast_len(used // self.samples_per_symbol) * self.samples_per_symbol
        spectra, response = self.spectrum(np.asarray(bursts, np.complex64), slot, size)
        return np.roll(fft.ifft(spectra * response), self.tail, axis=-1)[..., :used]

    def demodulate(self, samples: np.ndarray, slot: int = 0) -> np.ndarray:
        from scipy import fft

        filtered = fft.ifft(fft.fft(samples) * self._response(np.shape(samples)[-1]))
        return filtered[..., self.tail :: self.samples_per_symbol][..., : self.slot_length]

    def spectrum(
        self, bursts: np.ndarray, slot: int | None, size: int, offsets: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The pulse has a closed form here. A carrier offset turns each symbol, but not within its pulse."""
        from scipy import fft

        if offsets is not None and slot is not None:
            bursts = self.turned(bursts, slot, offsets)
        period = self.samples_per_symbol
        return np.tile(fft.fft(bursts, size // period), period), self._response(size)

    def _response(self, size: int) -> np.ndarray:
        cycles = np.fft.fftfreq(size, 1 / self.samples_per_symbol)  # in a symbol
        edge = np.clip((np.abs(cycles) - (1 - self.rolloff) / 2) / self.rolloff, 0, 1)
        return (np.sqrt(self.samples_per_symbol) * np.cos(np.pi / 2 * edge)).astype(np.float32)
