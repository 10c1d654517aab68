"""Time-delay estimation between antennas, by generalised cross-correlation.

All antennas hear the same users, so within a slot antenna m correlates with a partner p at the lag by which
it is late. If its I and Q are swapped, its conjugate does. Channels change from slot to slot, so the squared
correlations of slot-long segments are summed, and so are those of the bands where slots lie side by side.
It needs no beacon, and of the waveform only its bands.
Source: Knapp and Carter, "The generalized correlation method for estimation of time delay", 1976.
"""

from dataclasses import dataclass

import numpy as np
from numpy import fft  # SciPy's takes longer to import than a healthy capture takes to check

SIGNIFICANT = 7.0
"""Standard deviations of the floor. A few segments sum to a skewed law, whose tail reaches 6."""
_LEAD = 2.0  # over any other peak: a user's next replica gives one of up to half the height
_LAGS_A_PEAK = 16  # evaluated from its top to its first null, at least
_MOST_VALUES = 1 << 22  # transformed in one call


@dataclass(frozen=True)
class Peaks:
    """For each of some antennas, its best match with the partners."""

    profiles: np.ndarray
    """(m, 2·reach + 1): the squared correlation above its floor, where the peak is 1."""
    lags: np.ndarray
    swapped: np.ndarray
    significance: np.ndarray
    """0 where no peak stands alone."""


class Correlator:
    """Correlates the antennas of standardised samples (n, M).

    `bands` is (b, 2): the edges of bands of equal width, in cycles a sample. `spread` is the lags by which
    the pulse and the room may widen a peak.
    """

    def __init__(self, samples: np.ndarray, segment: int, bands: np.ndarray, spread: int) -> None:
        self._samples, self._segment, self._bands = samples, segment, bands
        self.resolution = 1 / float(bands[0, 1] - bands[0, 0]) if len(bands) > 1 else 0.0
        """The lags from a peak to its first null that narrow bands cause; 0 for a single band."""
        self.width = spread + round(self.resolution)
        count = len(samples) // segment
        sizes = (
            np.abs(samples[: count * segment, :: -(-samples.shape[1] // 8)]).reshape(count, -1).mean(axis=1)
        )
        self._starts = segment * np.argsort(-sizes, kind="stable")  # silence comes last

    def peaks(
        self,
        antennas: np.ndarray,
        partners: dict[int, tuple[int, bool]],
        reach: int,
        segments: int,
        swaps: bool,
    ) -> Peaks:
        """Search ±`reach` lags. `partners` gives each partner's own lag, and whether it is swapped."""
        size = min(odd << ((self._segment + 2 * reach - 1) // odd).bit_length() for odd in (1, 3, 5))
        starts = self._starts[: max(min(segments, _MOST_VALUES // (size * len(antennas))), 4)]
        sums = np.zeros((len(antennas), 1 + swaps, 2 * reach + 1), np.float32)
        templates = {}
        for partner, (lag, swapped) in partners.items():
            template = self._segments(np.array([partner]), starts + lag, self._segment, size)
            templates[partner] = fft.fft(template.conj() if swapped else template).conj()
        step = max(_MOST_VALUES // (size * len(starts)), 1)
        for rows in (slice(first, first + step) for first in range(0, len(antennas), step)):
            spectra = fft.fft(self._segments(antennas[rows], starts - reach, self._segment + 2 * reach, size))
            for side in range(1 + swaps):
                spectra = np.roll(spectra[..., ::-1], 1, axis=-1).conj() if side else spectra
                for partner, template in templates.items():
                    squares = self._squares(spectra * template, 2 * reach + 1)
                    sums[rows, side] += squares * (antennas[rows] != partner)[:, None]
        return self._judge(sums, reach)

    def _squares(self, cross: np.ndarray, count: int) -> np.ndarray:
        """Return (m, count): the squared correlations at the first lags, from cross-spectra (m, s, size)."""
        size, stride = cross.shape[-1], max(int(self.resolution) // _LAGS_A_PEAK, 1)
        if self.resolution:
            bins = np.arange(round(size / self.resolution))
            by_band = cross[..., (np.ceil(self._bands[:, :1] * size).astype(int) + bins) % size]
            turns = np.outer(bins, np.arange(stride // 2, count + stride, stride)) / size
            lags = by_band.reshape(-1, len(bins)) @ np.exp(2j * np.pi * turns.astype(np.float32)) / size
        else:
            lags = fft.ifft(cross)[..., :count]
        squares = (lags.real**2 + lags.imag**2).reshape(len(cross), -1, lags.shape[-1]).sum(axis=1)
        return squares.repeat(stride, axis=1)[:, :count]

    def _segments(self, antennas: np.ndarray, starts: np.ndarray, length: int, size: int) -> np.ndarray:
        """Return (antennas, starts, size): `length` samples of unit energy, then zeros."""
        out = np.zeros((len(antennas), len(starts), size), np.complex64)
        for place, start in enumerate(starts.tolist()):
            part = self._samples[max(start, 0) : max(start + length, 0), antennas]
            out[:, place, max(-start, 0) :][:, : len(part)] = part.T
        parts = out.view(np.float32)
        parts /= np.sqrt(np.einsum("ijk,ijk->ij", parts, parts))[..., None] + np.float32(1e-9)
        return out

    def _judge(self, sums: np.ndarray, reach: int) -> Peaks:
        rows, flat = np.arange(len(sums)), sums.reshape(len(sums), -1)
        floor = np.median(flat, axis=1)
        excess = sums - floor[:, None, None]
        deviation = 1.48 * np.median(np.abs(flat - floor[:, None]), axis=1) + 1e-12  # from the MAD
        swapped, place = np.divmod(flat.argmax(axis=1), sums.shape[2])
        height = np.maximum(excess[rows, swapped, place], 1e-20)
        profiles = excess[rows, swapped] / height[:, None]
        excess[rows, swapped] *= np.abs(np.arange(sums.shape[2]) - place[:, None]) > self.width
        stands_alone = height > _LEAD * excess.max(axis=(1, 2))
        return Peaks(profiles, place - reach, swapped.astype(bool), stands_alone * height / deviation)
