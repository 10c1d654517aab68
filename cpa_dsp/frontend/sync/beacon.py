"""Confirming a beacon, and measuring its time, carrier offset and delay on each antenna."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...air.link import Link
from ...air.symbols import beacon_symbols
from ...messages import as_complex
from ..filters.decimating import Timing
from ..filters.pulse import matched_filter
from .peaks import peak_of
from .skew import SkewEstimate

FALSE_ALARM = 1e-11
"""A bound on the chance that a given time and frequency passes for a beacon when it holds none."""
MOST_OFFSET = 0.03
"""The carrier offsets searched, in cycles a symbol."""
_GROUP = 4  # symbols summed before the search in frequency
_PADDING = 8
_EVEN_ENERGY = 1.3


def beacon_core(link: Link) -> tuple[int, np.ndarray]:
    """Return how many symbols to leave off each end of the beacon, and the rest.

    The slots on either side can be far stronger than the beacon, and leak into its ends.
    """
    guard = min(link.beacon_length // 16, 4)
    return guard, beacon_symbols(link.beacon_length)[guard : link.beacon_length - guard]


@dataclass(frozen=True)
class Beacon:
    time: float
    """The sample index at which its first symbol peaks."""
    offset: float
    """Its carrier offset, in cycles a symbol."""
    offset_variance: float
    snr: float
    """Per antenna and symbol, as a ratio."""


class BeaconEstimator:
    """Examines candidates. Each needs `margin` samples on either side of the beacon."""

    def __init__(self, link: Link, skews: SkewEstimate) -> None:
        self._oversampling, self._skews = link.samples_per_symbol, skews
        self._pulse = matched_filter(link)
        guard, self._core = beacon_core(link)
        self._lead = guard * self._oversampling
        self.margin = math.ceil(2 * skews.grid[-1]) + self._oversampling + self._pulse.reach
        self._lags = np.arange(-self.margin, self.margin + 1)

    def examine(self, window: np.ndarray, candidate: int) -> Beacon | None:
        """Return the beacon near `candidate`, if any. `window` begins `margin` samples before that."""
        samples = _standardised(window)
        antennas = samples.shape[1]
        symbols = self._symbols(samples, np.zeros(antennas), 0.0)
        offset, _ = self._offset(symbols, MOST_OFFSET)
        template = self._core * np.exp(2j * np.pi * offset * np.arange(len(self._core))).astype(np.complex64)
        if false_alarm_bound(symbols, template) > math.log(FALSE_ALARM):
            return None
        delay = self._align(samples, template)
        symbols = self._symbols(samples, delay + self._skews.skews, offset)
        residual, shares = self._offset(symbols, 1 / len(self._core))
        snr = float(np.sum(shares / np.maximum(1 - shares, 1e-4)))
        variance = 1.5 / (np.pi**2 * len(self._core) ** 3 * max(snr, 1e-6))  # the Cramér–Rao bound
        return Beacon(
            candidate + delay, offset + residual, variance, snr / max(int(np.count_nonzero(shares)), 1)
        )

    def _symbols(self, samples: np.ndarray, delays: np.ndarray, offset: float) -> np.ndarray:
        """Return the beacon's core as received, (N, M), at unit energy on each antenna."""
        symbols = np.empty((len(self._core), len(delays)), np.complex64)
        timing = Timing(float(self.margin + self._lead), delays, 0.0, offset / self._oversampling)
        self._pulse.apply(samples, 0, timing, self._oversampling, symbols)
        return symbols / (np.linalg.norm(symbols, axis=0) + np.float32(1e-18))

    def _offset(self, symbols: np.ndarray, limit: float) -> tuple[float, np.ndarray]:
        """Return the carrier offset within ±`limit`, and there the beacon's share of each energy."""
        count = len(symbols)
        tones = np.add.reduceat(symbols * self._core.conj()[:, None], np.arange(0, count, _GROUP))
        size = _PADDING * len(tones)
        reach = min(math.ceil(limit * _GROUP * size), size // 2 - 1)
        shares = np.abs(np.fft.fft(tones, size, axis=0)[np.arange(-reach, reach + 1)]) ** 2 / count
        # Each antenna counts by its own noise, which is what the beacon leaves of its energy.
        place = float(peak_of(shares @ (1 / (1 - 0.9 * shares.max(axis=0)))))
        return (place - reach) / (_GROUP * size), shares[round(place)]

    def _align(self, samples: np.ndarray, template: np.ndarray) -> float:
        """Return the beacon's delay from the candidate, and add what it shows to the antennas' skews."""
        span = (len(template) - 1) * self._oversampling + 1
        shifted = sliding_window_view(samples[self._lead :], span, axis=0)[: len(self._lags)]
        correlations = template.conj() @ shifted[:, :, :: self._oversampling].transpose(0, 2, 1)
        running = np.cumsum(np.abs(samples[self._lead :]) ** 2, axis=0)
        energies = running[span - 1 :][: len(self._lags)] - running[: len(self._lags)]
        # A delay that reaches into a strong slot is judged against that slot's energy; the rest alike.
        energies = np.maximum(energies, _EVEN_ENERGY * energies.min(axis=0)) * len(template) + 1e-18

        def likelihood(delays: np.ndarray) -> np.ndarray:
            shares = np.abs(self._pulse(self._lags - delays[:, None]) @ correlations) ** 2
            shares /= energies.take(np.rint(delays).astype(int) + self.margin, axis=0, mode="clip")
            return (span * shares / np.maximum(1 - shares.max(axis=0), 0.1)).T

        return self._skews.add_beacon(likelihood)


def _standardised(window: np.ndarray) -> np.ndarray:
    """Return complex64 samples with no NaN, a peak near 1 on each antenna, and no DC that stands out."""
    parts = as_complex(window).view(np.float32)
    if not np.isfinite(parts).all():
        parts = np.nan_to_num(parts, posinf=0, neginf=0)
    peaks = np.abs(parts).max(axis=0).reshape(-1, 2).max(axis=1)
    samples = (parts / np.where(peaks > 0, peaks, 1).repeat(2)).view(np.complex64)
    mean = samples.mean(axis=0)
    samples -= mean * (np.abs(mean) ** 2 > 0.1 * np.mean(np.abs(samples) ** 2, axis=0))
    return samples


def false_alarm_bound(symbols: np.ndarray, template: np.ndarray) -> float:
    """Return the log of a bound on the chance that a random template would fit `symbols` (N, M) so well.

    The fit is t = ‖bᴴY‖² for a unit vector b. For a random b it is Σ λ_i·E_i / Σ E_i, where λ are the N
    eigenvalues of Y·Yᴴ and the E are exponential, so Chernoff gives min_s Π 1/(1 − s·(λ_i − t)). That holds
    at any scale and for any correlation between antennas, which data from a few users has plenty of.
    """
    count, antennas = symbols.shape
    fit = float(np.linalg.norm(template.conj() @ symbols)) ** 2 / count
    misfit = max(1 - fit / max(float(np.linalg.norm(symbols)) ** 2, 1e-30), 1e-7)
    if (worst_case := (count - 1) * math.log(misfit)) < math.log(FALSE_ALARM):
        return worst_case  # even if all the antennas were one
    gram = symbols.conj().T @ symbols if antennas < count else symbols @ symbols.conj().T
    excess = np.pad(np.linalg.eigvalsh(gram).astype(float), (0, count - len(gram))) - fit
    top = max(excess.max(), 1e-6 * fit, 1e-30)
    slopes = (1 - np.geomspace(1, 1e-3, 40)) / top
    return float(-np.log1p(-np.outer(slopes, excess)).sum(axis=1).max())
