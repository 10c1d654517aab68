"""The OFDM waveform: its keys, and where a slot's cells lie."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ....errors import InputError
from ...symbols import beacon_symbols
from ..timing import BeaconFit, Timing
from ..waveform import Waveform
from .numerology import Numerology

_BEACON_SYMBOLS = 4
_SPARE = 8  # samples beyond the prefix, for a beacon's mean delay against its strongest path


class Ofdm(Waveform):
    """OFDM with N = `fft_size`, a `cyclic_prefix`, and S = `subcarriers` at −S/2 … −1, 1 … S/2.

    A slot is a tile B = `slot_width` subcarriers wide and L/B OFDM symbols long, filled across first.
    Settings give its delays in samples and its carrier offsets in subcarrier spacings.

    >>> ofdm = Ofdm(slot_length=8, fft_size=64, cyclic_prefix=16, subcarriers=48, slot_width=4)
    >>> both = ofdm.modulate(np.arange(8), slot=0) + ofdm.modulate(np.ones(8), slot=1)
    >>> both.shape, bool(np.allclose(ofdm.demodulate(both, slot=0), np.arange(8), atol=1e-5))
    ((160,), True)
    """

    keys: ClassVar[Mapping[str, Any]] = {
        "fft_size": 64,
        "cyclic_prefix": 16,
        "subcarriers": 48,
        "slot_width": 4,
    }
    most_offset = 4.4
    offset_words = "subcarrier spacings"
    fft_size: int
    cyclic_prefix: int
    subcarriers: int
    slot_width: int

    def check(self) -> None:
        size, used, width = self.fft_size, self.subcarriers, self.slot_width
        if not 0 <= self.cyclic_prefix <= size:
            raise InputError(f"cyclic_prefix must be from 0 to fft_size ({size}), not {self.cyclic_prefix}")
        if used % 2 or not 0 < used < size:
            raise InputError(f"subcarriers must be even and less than fft_size ({size}), not {used}")
        fitting = [n for n in range(1, used // 2 + 1) if not (used // 2 % n or self.slot_length % n)]
        if width not in fitting:
            raise InputError(
                f"slot_width ({width}) must divide both half the subcarriers ({used // 2}) and slot_length "
                f"({self.slot_length}); use one of {', '.join(map(str, fitting))}"
            )
        self.bands, self.usual_beacon = used // width, _BEACON_SYMBOLS * used
        self.spare = self.cyclic_prefix // 2
        if self.beacon_length % used:
            raise InputError(
                f"an OFDM beacon fills whole OFDM symbols, so beacon_length ({self.beacon_length}) must be a "
                f"multiple of subcarriers ({used}); {self.usual_beacon} is usual"
            )

    @cached_property
    def _numerology(self) -> Numerology:
        half = self.subcarriers // 2
        return Numerology(self.fft_size, self.cyclic_prefix, np.r_[-half:0, 1 : half + 1])

    def _carriers(self, slot: int | None) -> np.ndarray:
        carriers = self._numerology.carriers
        return carriers if slot is None else carriers.reshape(self.bands, -1)[slot % self.bands]

    @property
    def symbol_period(self) -> float:
        return self._numerology.period / self.slot_width

    @property
    def beacon_samples(self) -> int:
        return self.beacon_length // self.subcarriers * self._numerology.period

    @property
    def symbol_times(self) -> np.ndarray:
        return np.arange(self.slot_length) // self.slot_width * float(self._numerology.period)

    def symbol_frequencies(self, slot: int) -> np.ndarray:
        return np.resize(self._carriers(slot), self.slot_length) / self.fft_size

    def band(self, slot: int) -> tuple[float, float]:
        carriers = self._carriers(slot)
        return float(carriers[0] - 0.5) / self.fft_size, float(carriers[-1] + 0.5) / self.fft_size

    @property
    def occupancy(self) -> float:
        return self.subcarriers / self.fft_size

    @property
    def delay_unit(self) -> float:
        return 1

    @property
    def offset_unit(self) -> float:
        return self.fft_size

    @cached_property
    def peak(self) -> float:
        burst = self.slot_width / self.fft_size**0.5
        return float(np.abs(self.beacon).max(initial=burst)) if self.beacon_length else burst

    @property
    def reach(self) -> int:
        return self.cyclic_prefix + _SPARE

    def modulate(self, bursts: np.ndarray, slot: int | None = 0) -> np.ndarray:
        from scipy import fft

        carriers, (*lead, length) = self._carriers(slot), np.shape(bursts)
        count = length // len(carriers)
        cells = np.zeros((*lead, count, self.fft_size), np.complex64)
        cells[..., carriers] = np.reshape(bursts, (*lead, count, len(carriers)))
        bodies = fft.ifft(cells, norm="ortho", overwrite_x=True)
        symbols = np.concatenate([bodies[..., self.fft_size - self.cyclic_prefix :], bodies], axis=-1)
        return symbols.reshape(*lead, count * self._numerology.period)

    def demodulate(self, samples: np.ndarray, slot: int = 0) -> np.ndarray:
        from scipy import fft

        lead = np.shape(samples)[:-1]
        bodies = np.reshape(samples, (*lead, -1, self._numerology.period))[..., self.cyclic_prefix :]
        return fft.fft(bodies, norm="ortho")[..., self._carriers(slot)].reshape(*lead, -1)

    def fit_beacon(self, samples: np.ndarray, timing: Timing) -> BeaconFit:
        from .beacon import fit_beacon  # its kernels import numba, which a link does without

        return fit_beacon(self._numerology, self._beacon_cells, samples, timing)

    @cached_property
    def _beacon_cells(self) -> np.ndarray:
        return beacon_symbols(self.beacon_length).reshape(-1, self.subcarriers)

    def read(self, samples: np.ndarray, start: int, timing: Timing, slots: range, out: np.ndarray) -> None:
        from .prefix import best_advance
        from .transform import transform

        numerology, antennas = self._numerology, samples.shape[1]
        count = self.slot_length // self.slot_width
        out = out.reshape(len(slots), count, self.slot_width, antennas)
        for row in range(slots[0] // self.bands, slots[-1] // self.bands + 1):
            low, high = max(row * self.bands, slots.start), min((row + 1) * self.bands, slots.stop)
            later = (row - slots[0] // self.bands) * self.row_period * (1 + timing.clock)
            at = Timing(timing.time + later, timing.skews, timing.clock, timing.frequency)
            advance = best_advance(numerology, samples, start, at, count)
            carriers = numerology.carriers[low % self.bands * self.slot_width :][
                : (high - low) * self.slot_width
            ]
            tiles = out[low - slots.start : high - slots.start]
            transform(
                Numerology(self.fft_size, self.cyclic_prefix, carriers), samples, start, at, advance, tiles
            )
