"""What the rest of the package knows of a waveform."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..samples import as_complex
from ..symbols import beacon_symbols
from .burst_map import BurstMap, CellMap, PulseMap
from .timing import BeaconFit, Timing, frequency_bound, phasor_ramps


class Pulse(NamedTuple):
    """A root-raised-cosine pulse or, with no rolloff, a single sample."""

    samples_per_symbol: int
    rolloff: float | None


class Waveform(ABC):
    """A linear map from bursts of L symbols to samples, and the way back.

    A subclass defines `symbol_period`, `modulate` and `demodulate`, and lists its `keys`. All else has a
    default, which suits slots that follow one another in a flat channel. Times are in samples and
    frequencies in cycles a sample. The methods may be called from several threads at once.

    Args:
        slot_length: L.
        beacon_length: the beacon's symbols, or 0.
        keys: values for the class's `keys`. Each becomes an attribute.
    """

    keys: ClassVar[Mapping[str, Any]] = {}
    """The link keys that it takes, with their defaults."""
    usual: ClassVar[Mapping[str, Any]] = {}
    """Values that `cpa simulate` and `cpa transmit` choose for keys that have no default."""
    whole_samples: ClassVar[bool] = False
    """There is no signal between the samples, so delays are whole numbers and there is no multipath."""
    tail = 0
    """The samples that `modulate` adds before a slot's start, and as many after its end."""
    bands = 1
    """The slots that lie side by side in frequency. Together they are a *row*."""
    gap = 0
    """The silent samples after the beacon and after each row."""
    spare = 0
    """The samples at each end of a slot that it can be read without."""
    most_offset = 0.11
    """The carrier offsets that the beacon is searched over, in cycles an `offset_unit`."""
    offset_words = "cycles a symbol"
    usual_beacon = 128
    pulse: Pulse | None = None
    """If each symbol is one pulse: the front end then filters, and follows the clock from the data."""
    window_margin = 0
    """The symbols that a slot's window holds before and after the slot. With 0, it is the slot itself."""

    def __init__(self, slot_length: int, beacon_length: int = 0, **keys: Any) -> None:
        if unknown := keys.keys() - self.keys.keys():
            raise TypeError(f"{type(self).__name__} takes no {', '.join(sorted(unknown))}")
        self.slot_length, self.beacon_length = slot_length, beacon_length
        vars(self).update({**self.keys, **keys})
        self.check()

    def check(self) -> None:  # noqa: B027
        """Raise `InputError` if the keys do not suit each other, or the lengths."""

    @property
    @abstractmethod
    def symbol_period(self) -> float:
        """The samples that a burst takes for each of its symbols."""

    @abstractmethod
    def modulate(self, bursts: np.ndarray, slot: int | None = 0) -> np.ndarray:
        """Return the samples (..., T) of symbols (..., n) in a slot, or as the beacon if `slot` is None.

        A symbol of size 1 has unit energy, any cyclic prefix aside.
        """

    @abstractmethod
    def demodulate(self, samples: np.ndarray, slot: int = 0) -> np.ndarray:
        """Return a slot's symbols (..., L) from samples (..., T) that lie as `modulate` gave them."""

    # Where things lie in a frame.

    @cached_property
    def slot_samples(self) -> int:
        return round(self.slot_length * self.symbol_period)

    @property
    def beacon_samples(self) -> int:
        return round(self.beacon_length * self.symbol_period)

    @cached_property
    def row_period(self) -> int:
        return self.slot_samples + self.gap

    def slot_start(self, slot: int) -> int:
        """Return the samples from a frame's start to a slot's."""
        beacon = self.beacon_samples + self.gap if self.beacon_length else 0
        return beacon + slot // self.bands * self.row_period

    def frame_samples(self, slots: int) -> int:
        return self.slot_start(slots - 1) + self.row_period

    @property
    def symbol_times(self) -> np.ndarray:
        """(L,): when each symbol of a burst is sent, after the first."""
        return np.arange(self.slot_length) * self.symbol_period

    def symbol_frequencies(self, slot: int) -> np.ndarray:
        """Return (L,): the centre frequency of each symbol of a burst."""
        return np.zeros(self.slot_length)

    def band(self, slot: int) -> tuple[float, float]:
        """Return the lowest and highest frequency of a slot."""
        return -0.5, 0.5

    @property
    def occupancy(self) -> float:
        """Symbols in a sample: the share of the sampled band that a full frame fills."""
        return 1 / self.symbol_period

    @property
    def delay_unit(self) -> float:
        """The samples in the unit that settings give delays and silences in: a symbol, unless overridden."""
        return self.symbol_period

    @property
    def offset_unit(self) -> float:
        """Settings give carrier offsets in cycles over this many samples."""
        return self.symbol_period

    @property
    def window_length(self) -> int:
        """W, the rows of a slot's window."""
        margin = round(self.window_margin * self.symbol_period)
        return self.slot_samples + 2 * margin if margin else self.slot_length

    @cached_property
    def burst_map(self) -> BurstMap:
        """What a user's delay and carrier offset do to its burst, in a slot's window."""
        if self.pulse and self.window_margin:
            guard = self.gap // self.pulse.samples_per_symbol
            return PulseMap(self.slot_length, guard, self.window_margin, *self.pulse)
        # The scan for users covers most of what the slot can spare at its ends, and no less than 2 samples.
        return CellMap(self.symbol_times, self.symbol_frequencies(0), max(0.75 * self.spare, 2))

    # Sending.

    @cached_property
    def beacon(self) -> np.ndarray:
        """The beacon's samples, (beacon_samples,) complex64."""
        samples = np.asarray(self.modulate(beacon_symbols(self.beacon_length), None), np.complex64)
        return samples[self.tail : self.tail + self.beacon_samples]

    @cached_property
    def peak(self) -> float:
        """The largest sample of the beacon or of any burst: that of symbols which add up in phase."""
        impulses = np.eye(min(self.slot_length, 256), self.slot_length, dtype=np.complex64)
        worst = np.abs(self.modulate(impulses)).sum(axis=0).max()
        return float(np.abs(self.beacon).max(initial=worst) if self.beacon_length else worst)

    def turned(self, bursts: np.ndarray, slot: int, offsets: np.ndarray) -> np.ndarray:
        """Return bursts (n, L) with the phase that carrier offsets (n,) give each symbol.

        The offsets are in cycles an `offset_unit`, and the phase is 0 at the start of slot 0.
        """
        times = (self.slot_start(slot) - self.slot_start(0) + self.symbol_times) / self.offset_unit
        return bursts * np.exp(2j * np.pi * np.outer(offsets, times)).astype(np.complex64)

    def spectrum(
        self, bursts: np.ndarray, slot: int | None, size: int, offsets: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the DFT of each burst's samples, as a product of (n, size) and a factor (size,) for all.

        Sample 0 is the slot's start, so a delay of d is exp(−2πi·f·d). `offsets` are as for `turned`.
        """
        from scipy import fft

        samples = np.asarray(self.modulate(bursts, slot), np.complex64)
        if offsets is not None and slot is not None:
            first = self.slot_start(slot) - self.slot_start(0) - self.tail
            samples = samples * phasor_ramps(offsets / self.offset_unit, first, samples.shape[1])
        return fft.fft(samples, size), np.exp(2j * np.pi * self.tail * fft.fftfreq(size)).astype(np.complex64)

    # Receiving. The front end does these itself for a waveform with a `pulse`.

    @property
    def reach(self) -> int:
        """The samples that `read` and `fit_beacon` need before and after their slots or beacon."""
        return self.tail + round(self.delay_unit) + 2

    def fit_beacon(self, samples: np.ndarray, timing: Timing) -> BeaconFit:
        """Measure a beacon that the search has found near `timing`, in samples (n, M) of either form."""
        samples = as_complex(samples).astype(complex)
        count, times = self.beacon_samples, round(timing.time) + np.arange(-2, 3)
        template = (self.beacon * phasor_ramps(np.array(timing.frequency), 0, count)).conj()
        fits = np.abs([template @ samples[time : time + count] for time in times]) ** 2
        best = int(fits.sum(axis=1).argmax())
        heard = fits[best].sum() / np.linalg.norm(template) ** 2
        noise = max(np.linalg.norm(samples[times[best] :][:count]) ** 2 - heard, 1e-6 * heard, 1e-200) / count
        variance = frequency_bound(count, samples.shape[1] * heard / count / noise)
        return BeaconFit(float(times[best]), timing.frequency, variance, heard / self.beacon_length / noise)

    def read(self, samples: np.ndarray, start: int, timing: Timing, slots: range, out: np.ndarray) -> None:
        """Fill `out`, (n, L, M) complex64, with consecutive slots of a frame. The first is at `timing`.

        `samples` begin at index `start`. They are complex64 (T, M), or int16 (T, M, 2).
        """
        for place, slot in enumerate(slots):
            later = (self.slot_start(slot) - self.slot_start(slots[0])) * (1 + timing.clock)
            first, count = round(timing.time + later) - self.tail, self.slot_samples + 2 * self.tail
            part = as_complex(samples[first - start :][:count]).T
            out[place] = self.demodulate(
                part * phasor_ramps(np.array(-timing.frequency), first, count), slot
            ).T
