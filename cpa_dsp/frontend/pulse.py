"""The pulse's matched filter, sampled at any time, with its own delay on each antenna."""

import math
from dataclasses import dataclass

import numpy as np

from .._jit import kernel
from ..air.link import Link
from .mixing import as_parts, mix

_TABLE_STEPS = 1024  # in a symbol
_SEGMENT = 128  # outputs that share one set of taps, and whose input fits the cache


def root_raised_cosine(time: np.ndarray, rolloff: float) -> np.ndarray:
    """Return the pulse of unit energy at times given in symbols, in a form with no removable poles."""
    edge = np.sinc(rolloff * time + 0.25) * np.cos(np.pi * (time + 0.25))
    other_edge = np.sinc(rolloff * time - 0.25) * np.cos(np.pi * (time - 0.25))
    return (1 - rolloff) * np.sinc((1 - rolloff) * time) + rolloff * (edge + other_edge)


@dataclass(frozen=True, eq=False)
class Timing:
    """Where a run of symbols lies in the samples."""

    time: float
    """The sample index at which the first peaks."""
    skews: np.ndarray
    """(M,) float64: how many samples later than that each antenna has it."""
    clock: float = 0.0
    """The share by which a symbol takes more samples than it should."""
    frequency: float = 0.0
    """The carrier offset, in cycles a sample."""


class Pulse:
    """A link's pulse, cut off `span` symbols from its peak. The `symbol` waveform's is one sample wide."""

    def __init__(self, link: Link, span: float | None = None) -> None:
        self.oversampling = link.samples_per_symbol
        if link.rolloff is None:
            self.reach, self._density, self._table = 0, 2.0, np.array([1, 0], np.float32)
            return
        span = span or min(max(math.ceil(2.1 / link.rolloff), 4), 48)
        self.reach = math.ceil(span * self.oversampling)
        """The samples that the filter needs on each side of a peak."""
        self._density = _TABLE_STEPS / self.oversampling
        times = (np.arange(math.ceil((self.reach + 0.5) * self._density)) + 0.5) / _TABLE_STEPS
        values = root_raised_cosine(times, link.rolloff) / math.sqrt(self.oversampling)
        self._table = np.append(values, 0).astype(np.float32)

    def __call__(self, offsets: np.ndarray) -> np.ndarray:
        """Return the pulse at offsets from its peak, given in samples."""
        return self._table[np.minimum((np.abs(offsets) * self._density).astype(int), len(self._table) - 1)]

    def filter(
        self, window: np.ndarray, start: int, timing: Timing, out: np.ndarray, phases: int = 1
    ) -> None:
        """Fill `out` (n, M) complex64 with the matched filter's output, `phases` times a symbol.

        `window` holds samples from index `start` on, and zeros stand in beyond it. On antenna m,
        out[k] = Σ_n p(n − time − skew_m − k·T)·x[n]·exp(−2πi·frequency·n), where T is the output period.
        """
        stride = self.oversampling // phases
        _filter(
            *as_parts(window),
            start,
            timing.frequency,
            timing.time - start + timing.skews,
            stride,
            stride * timing.clock,
            (self._table, self._density, self.reach),
            out.view(np.float32),
        )


@kernel
def _filter(
    parts: np.ndarray,
    scale: float,
    start: int,
    frequency: float,
    peaks: np.ndarray,
    stride: int,
    drift: float,
    pulse: tuple[np.ndarray, float, int],
    out: np.ndarray,
) -> None:
    table, density, reach = pulse
    earliest, latest = peaks.min(), peaks.max()
    most_taps = 2 * reach + int(latest - earliest) + 6
    taps = np.empty((most_taps, out.shape[1]), np.float32)
    scratch = np.empty((_SEGMENT * stride + most_taps, out.shape[1]), np.float32)
    for done in range(0, len(out), _SEGMENT):
        count = min(_SEGMENT, len(out) - done)
        shift = done * stride + (done + (count - 1) / 2) * drift
        first = math.floor(earliest + shift + 0.5) - reach
        width = (math.floor(latest + shift + 0.5) + reach - first + 4) // 4 * 4
        for k in range(width if done == 0 or drift != 0 else 0):
            for m in range(len(peaks)):
                place = min(int(abs(first + k - shift - peaks[m]) * density), len(table) - 1)
                taps[k, 2 * m] = taps[k, 2 * m + 1] = table[place]
        rows = (count - 1) * stride + width
        low = min(max(-first, 0), rows)
        high = max(min(len(parts) - first, rows), low)
        scratch[:low] = 0
        scratch[high:rows] = 0
        mix(parts[first + low : first + high], scale, start + first + low, frequency, scratch[low:high])
        _convolve(scratch, taps[:width], stride, out[done : done + count])


@kernel
def _convolve(samples: np.ndarray, taps: np.ndarray, stride: int, out: np.ndarray) -> None:
    """Set out[n] = Σ_k taps[k]·samples[n·stride + k], four taps to a pass over each row."""
    for n in range(len(out)):
        for j in range(out.shape[1]):
            out[n, j] = 0
        for k in range(0, len(taps), 4):
            at, tap = np.uint64(n * stride + k), np.uint64(k)
            one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
            for j in range(out.shape[1]):
                out[n, j] += (taps[tap, j] * samples[at, j] + taps[tap + one, j] * samples[at + one, j]) + (
                    taps[tap + two, j] * samples[at + two, j] + taps[tap + three, j] * samples[at + three, j]
                )
