"""Deciding whether a candidate is a beacon, and at what carrier offset."""

import math
from functools import lru_cache

import numpy as np

from ...air.link import Link
from ...air.waveforms import Timing
from ...messages import as_complex
from .peaks import peak_of
from .template import beacon_template

FALSE_ALARM = 1e-11
"""A bound on the chance that a given time and frequency passes for a beacon when it holds none."""
_GROUP_TURN = 0.22  # cycles by which values that are summed before the search in frequency may turn: 0.7 dB
_PADDING = 8


class BeaconTest:
    """Correlates every antenna with the beacon. Carrier offsets are in cycles a step of the template."""

    def __init__(self, link: Link) -> None:
        self.template = beacon_template(link)
        self.shares = np.zeros(0)
        """(M,): the beacon's share of each antenna's energy, in the last candidate."""

    def carrier(
        self, samples: np.ndarray, time: float, delays: np.ndarray, near: float | None
    ) -> float | None:
        """Return the carrier offset of a beacon at `time`, or None. It may be known to lie `near`."""
        template = self.template
        values = self.values(samples, time, delays, near or 0.0)
        offset, self.shares = self.offset(values, template.most_offset if near is None else 1 / len(values))
        needed = math.log(FALSE_ALARM) / template.freedom
        return (
            (near or 0.0) + offset
            if false_alarm_bound(values, self.turned(offset), needed) <= needed
            else None
        )

    def turned(self, offset: float) -> np.ndarray:
        core = self.template.core
        return core * np.exp(2j * np.pi * offset * np.arange(len(core))).astype(np.complex64)

    def values(self, samples: np.ndarray, time: float, delays: np.ndarray, offset: float) -> np.ndarray:
        """Return the beacon's core as received, (N, M), at unit energy on each antenna."""
        template = self.template
        values = np.empty((len(template.core), len(delays)), np.complex64)
        timing = Timing(float(time + template.lead), delays, 0.0, offset / template.step)
        template.filter.apply(samples, 0, timing, template.step, values)
        return values * (1 / (np.sqrt(np.vecdot(values.T, values.T).real) + np.float32(1e-18)))

    def offset(self, values: np.ndarray, limit: float) -> tuple[float, np.ndarray]:
        """Return the carrier offset within ±`limit`, and there the beacon's share of each energy."""
        count, tones = len(values), self.template.core.conj()
        if limit * count <= 1:
            reach, resolution = _PADDING, 1 / (_PADDING * count)
            spectrum = _narrow_transform(count) * tones @ values
        else:
            group = max(int(_GROUP_TURN / limit), 1)
            sums = np.add.reduceat(values * tones[:, None], np.arange(0, count, group))
            size = _PADDING << (len(sums) - 1).bit_length()
            reach, resolution = min(math.ceil(limit * group * size), size // 2 - 1), 1 / (group * size)
            spectrum = np.fft.fft(sums, size, axis=0)[np.arange(-reach, reach + 1)]
        shares = np.abs(spectrum) ** 2 / count
        # Each antenna counts by its own noise, which is what the beacon leaves of its energy.
        place = float(peak_of(shares @ (1 / (1 - 0.9 * shares.max(axis=0)))))
        return (place - reach) * resolution, shares[round(place)]


@lru_cache(maxsize=4)
def _narrow_transform(count: int) -> np.ndarray:
    """Return the rows of a padded DFT that lie within one bin of 0."""
    turns = np.outer(np.arange(-_PADDING, _PADDING + 1), np.arange(count)) / (_PADDING * count)
    return np.exp(-2j * np.pi * turns).astype(np.complex64)


def standardised(window: np.ndarray) -> np.ndarray:
    """Return complex64 samples with no NaN, a peak near 1 on each antenna, and no DC that stands out."""
    parts = as_complex(window).view(np.float32)
    if not np.isfinite(parts).all():
        parts = np.nan_to_num(parts, posinf=0, neginf=0)
    peaks = np.abs(parts).max(axis=0).reshape(-1, 2).max(axis=1)
    samples = (parts / np.where(peaks > 0, peaks, 1).repeat(2)).view(np.complex64)
    mean = samples.mean(axis=0)
    samples -= mean * (np.abs(mean) ** 2 > 0.1 * np.mean(np.abs(samples) ** 2, axis=0))
    return samples


def false_alarm_bound(
    symbols: np.ndarray, template: np.ndarray, enough: float = math.log(FALSE_ALARM)
) -> float:
    """Return the log of a bound on the chance that a random template would fit `symbols` (N, M) so well.

    The fit is t = ‖bᴴY‖² for a unit vector b. For a random b it is Σ λ_i·E_i / Σ E_i, where λ are the N
    eigenvalues of Y·Yᴴ and the E are exponential, so Chernoff gives min_s Π 1/(1 − s·(λ_i − t)). That holds
    at any scale and for any correlation between antennas, which data from a few users has plenty of.
    A looser bound is returned if it is below `enough` already.
    """
    count, antennas = symbols.shape
    fit = float(np.linalg.norm(template.conj() @ symbols)) ** 2 / count
    misfit = max(1 - fit / max(float(np.linalg.norm(symbols)) ** 2, 1e-30), 1e-7)
    if (worst_case := (count - 1) * math.log(misfit)) < enough:
        return worst_case  # even if all the antennas were one
    gram = symbols.conj().T @ symbols if antennas < count else symbols @ symbols.conj().T
    excess = np.pad(np.linalg.eigvalsh(gram).astype(float), (0, count - len(gram))) - fit
    top = max(excess.max(), 1e-6 * fit, 1e-30)
    slopes = (1 - np.geomspace(1, 1e-3, 40)) / top
    return float(-np.log1p(-np.outer(slopes, excess)).sum(axis=1).max())
