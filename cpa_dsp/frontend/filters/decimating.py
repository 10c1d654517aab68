"""Decimating filters that can be sampled at any time, with their own delay on each antenna."""

import math
from collections.abc import Callable

import numpy as np

from ..._kernels.convolution import convolve, padded_rows
from ..._kernels.jit import kernel
from ...air.waveforms.timing import Timing as Timing
from .mixing import as_parts, mix

_SEGMENT = 120  # outputs that share one set of taps, and whose input fits the cache
_STALE = 1e-3  # samples of drift, after which the taps are made anew


class Filter:
    """A real impulse response p, tabulated `density` times a sample and cut off `reach` samples each side."""

    def __init__(self, response: Callable[[np.ndarray], np.ndarray], reach: int, density: int) -> None:
        self.reach, self._density = reach, density
        offsets = (np.arange((2 * reach + 1) * density) + 0.5) / density - reach - 0.5
        self._table = np.pad(response(offsets), 1).astype(np.float32)

    def __call__(self, offsets: np.ndarray) -> np.ndarray:
        """Return p at offsets from its centre, given in samples."""
        return self._table.take(((offsets + self.reach + 0.5) * self._density + 1).astype(int), mode="clip")

    def apply(
        self, window: np.ndarray, start: int, timing: Timing, stride: int, out: np.ndarray
    ) -> np.ndarray:
        """Fill `out`, contiguous complex64 (n, M), with the output every `stride` samples, and return it.

        `window` holds samples x from index `start` on, and zeros stand in beyond it. On antenna m,
        out[k] = Σ_n p(n − time − skew_m − k·stride·(1 + clock))·x[n]·exp(−2πi·frequency·n).
        """
        centres = timing.time - start + timing.skews
        _filter(
            *as_parts(window),
            (start, timing.frequency),
            (centres, float(centres.min()), float(centres.max()), stride, stride * timing.clock),
            (self._table, self._density, self.reach),
            out.view(np.float32),
        )
        return out


@kernel
def _fill_taps(
    response: tuple[np.ndarray, int, int], first: float, centres: np.ndarray, taps: np.ndarray
) -> None:
    table, density, reach = response
    for k in range(len(taps)):
        for m in range(len(centres)):
            place = int((first + k - centres[m] + reach + 0.5) * density + 1)
            taps[k, 2 * m] = taps[k, 2 * m + 1] = table[place if 0 < place < len(table) else 0]


@kernel
def _filter(
    parts: np.ndarray,
    scale: float,
    carrier: tuple[int, float],
    times: tuple[np.ndarray, float, float, int, float],
    response: tuple[np.ndarray, int, int],
    out: np.ndarray,
) -> None:
    start, frequency = carrier
    centres, earliest, latest, stride, drift = times
    reach = response[2]
    most_taps = 2 * reach + int(latest - earliest) + 3
    taps = padded_rows(most_taps, out.shape[1])
    scratch = padded_rows(min(_SEGMENT, len(out)) * stride + most_taps, out.shape[1])
    first, width, shift = 0, 0, math.inf
    for done in range(0, len(out), _SEGMENT):
        count = min(_SEGMENT, len(out) - done)
        if abs((done + (count - 1) / 2) * drift - shift) > _STALE:
            shift = (done + (count - 1) / 2) * drift
            first = math.floor(earliest + shift + 0.5) - reach
            width = math.floor(latest + shift + 0.5) + reach + 1 - first
            _fill_taps(response, first - shift, centres, taps[:width])
        rows = (count - 1) * stride + width
        mix(parts, scale, start, frequency, first + done * stride, scratch[:rows])
        convolve(scratch, taps[:width], stride, out[done : done + count])
