"""Telling an interferer from a strong user, by what no user of the link can do.

Power and direction prove nothing: a user may be 40 dB above the others, and stay in one place for ever.
"""

from functools import cached_property

import numpy as np

from .scales import LinkScales

_CELL = 16  # independent samples in each cell of the envelope
_OFF, _ON, _FULLY_ON = 0.22, 0.35, 0.65  # of the typical level; a steady signal's cells seldom span them
_QPSK_KURTOSIS, _GAUSSIAN_KURTOSIS, _SPIKY_KURTOSIS = 1.6, 2.0, 2.7  # E|x|⁴/(E|x|²)²
_SINUSOID = 0.6  # the coherence of a tone's second difference in phase, 6 dB above its background
_FEWEST_SAMPLES = 192  # independent ones; from fewer, separation can make any shape
_LASTING = 2000  # independent samples, where slots are longer than a third of that
_TILE = 1.9  # a user's symbol rates; the prefix and the sidelobes make a tile about 1.4 wide
_REPLICA = 0.1  # the correlation of a user with itself a whole number of slots later
_ECHO = 0.15  # the share of a signal that another must explain, beyond chance


class Signal:
    """One separated signal (n,), and the tests on it. The background has the share `floor` of its power."""

    def __init__(self, samples: np.ndarray, scales: LinkScales, floor: float) -> None:
        self._samples = samples / np.float32(np.linalg.norm(samples) / len(samples) ** 0.5 + 1e-30)
        self._scales, self._floor = scales, min(float(floor), 0.8)
        self._powers = np.abs(self._samples) ** 2

    @cached_property
    def is_tone(self) -> bool:
        """Its phase has a steady second difference, as a tone's has even while it sweeps."""
        lag = self._scales.lag
        turns = self._samples[lag:] * self._samples[:-lag].conj()
        bends = turns[lag:] * turns[:-lag].conj()
        sizes = np.abs(bends).astype(float)
        is_lasting = sizes.sum() ** 2 > max(8 * lag, self._scales.slot / 8) * (sizes @ sizes)
        return bool(is_lasting and abs(bends.sum()) > _SINUSOID * sizes.sum())

    @property
    def frequencies(self) -> tuple[float, float]:
        """A tone's frequency in the first and in the last part of its time on, in cycles a sample."""
        first, *_, last = np.array_split(self._samples[self._powers > self._powers.max() / 16], 8)
        return _frequency(first), _frequency(last)

    @cached_property
    def bandwidth(self) -> float:
        """The share of the sampled band that it fills at a time: that of a flat spectrum as concentrated."""
        size = min(max(round(8 * self._scales.symbol), 64), len(self._samples))
        segments = self._samples[: len(self._samples) // size * size].reshape(-1, size)
        spectra = np.abs(np.fft.fft(segments)).astype(float) ** 2
        # Each bin of a periodogram is exponential, so its mean square is twice its squared mean.
        share = 2 * np.sum(spectra.sum(axis=1) ** 2) / (size * np.sum(spectra**2) + 1e-300)
        return float(np.clip(share, 1 / size, 1))

    @cached_property
    def duty(self) -> float:
        """The share of the time that it is on, from the covariance of its power at two close instants."""
        lag, excess = 1 if self.is_tone else round(1.5 / self.bandwidth), self._powers - self._floor
        level = float(excess[lag:] @ excess[:-lag]) / max(len(excess) - lag, 1) / (1 - self._floor)
        return (1 - self._floor) / max(level, 1 - self._floor)

    def direction_in(self, block: np.ndarray) -> np.ndarray:
        """Return (M,): its direction, from its correlation with `block` (M, n) while on, less while off.

        A plain regression also takes in the users that share the beam, and they are there at both times.
        """
        weights = (self._is_on - self._is_on.mean()).repeat(self._cells.shape[1]).astype(np.float32)
        count = len(weights)
        scale = (1 - self._floor) ** 0.5 / float(weights @ self._powers[:count])
        return block[:, :count] @ (weights * self._samples[:count].conj()) * scale

    @property
    def is_click(self) -> bool:
        """Its energy lies in a few samples, as does that of a user whom the end of the block cuts off."""
        return bool(self._powers.sum() ** 2 * self.bandwidth < _CELL * (self._powers @ self._powers))

    @property
    def is_like_one_user(self) -> bool:
        """Its envelope is as even as that of QPSK, or it is as narrow as one OFDM tile."""
        return self._is_tile or self._kurtosis < _QPSK_KURTOSIS

    def power_when_on(self, power: float, total: np.ndarray) -> float:
        """Return its power while on, given its mean, less the rise of the rest of `total` (n,) meanwhile."""
        own = power * self._cells.mean(axis=1)
        rest = np.maximum(
            total[: self._cells.size].reshape(self._cells.shape).mean(axis=1) - own, 1e-6 * power
        )
        return float(own[self._is_on].mean() * rest.mean() / (rest[self._is_on].mean() + 1e-30))

    @property
    def is_bursty(self) -> bool:
        """It comes and goes within a slot, and not just as the beacon does."""
        scales, cell = self._scales, self._cells.shape[1]
        edges = np.flatnonzero(np.diff(self._is_on, prepend=False, append=False))
        starts, stops = edges[::2], edges[1::2]
        lengths, energy = stops - starts, np.concatenate([[0], np.cumsum(self._levels * self._is_on)])
        energies = energy[stops] - energy[starts]
        is_burst = ((lengths + 1) * cell < 0.8 * scales.slot) & (energies > _FULLY_ON * lengths)
        is_burst &= (starts > 0) & (stops < len(self._is_on))
        if energies[is_burst].sum() <= 0.4 * energy[-1]:
            return False
        beside = np.median(self._levels.take(np.r_[starts[is_burst] - 2, stops[is_burst] + 1], mode="clip"))
        are_many = is_burst.sum() >= 2 + len(self._samples) / scales.frame
        is_long = (lengths[is_burst] * cell > 2.5 * scales.beacon + _CELL * cell).any()
        is_gated = (are_many and beside < _OFF) or (is_long and beside < _OFF / 2 and self._is_gaussian)
        return bool(is_gated and self._could_be_foreign)

    @property
    def is_lasting_noise(self) -> bool:
        """It is Gaussian for long, which one user is not, though the sum of many is."""
        scales = self._scales
        if self._settled.size < min(2.5 * scales.slot, max(_LASTING / self.bandwidth, 3 * scales.beacon)):
            return False
        has_prefix = scales.fft_size and self._repeats(slice(scales.fft_size, scales.fft_size + 1), 0)
        return self._is_gaussian and not has_prefix and self._could_be_foreign

    @property
    def is_level(self) -> bool:
        """Its power is the same in each slot's worth of time, where that of a sum of users would vary."""
        parts = np.array_split(self._settled.ravel(), max(round(self._settled.size / self._scales.slot), 3))
        levels = np.array([part.mean() for part in parts])
        return bool(levels.std(ddof=1) / levels.mean() < 1.6 / np.sqrt(len(parts[0]) * self.bandwidth))

    def echoes(self, other: "Signal") -> bool:
        """Say whether it is `other` through a short filter: the same sender by other paths."""
        reach = self._scales.lag // 2
        correlation = np.fft.ifft(self._spectrum * other._spectrum.conj())[np.arange(-reach, reach + 1)]
        by_chance = len(correlation) * float(self._powers @ other._powers) / other.bandwidth
        strength = float(np.sum(np.abs(correlation) ** 2))
        return strength > 3 * by_chance + _ECHO * len(self._samples) ** 2

    @property
    def _could_be_foreign(self) -> bool:
        """It is not as narrow as one OFDM tile, nor a train of pulses, nor the same again in other slots.

        Users make pulses at the edges of their slots, and by sending the same data in several tiles at once.
        """
        samples = self._settled.size * self.bandwidth
        if self._is_tile or samples < _FEWEST_SAMPLES or self._kurtosis > _SPIKY_KURTOSIS:
            return False
        period = self._scales.period
        return not self._repeats(slice(period, len(self._samples), period), _REPLICA)

    @property
    def _is_tile(self) -> bool:
        return bool(self._scales.fft_size) and self.bandwidth * self._scales.symbol < _TILE

    @property
    def _is_gaussian(self) -> bool:
        error = 2 / np.sqrt(self._settled.size * self.bandwidth)
        return bool(self._kurtosis > _GAUSSIAN_KURTOSIS - np.clip(3 * error, 0.08, 0.18))

    def _repeats(self, lags: slice, least: float) -> bool:
        """Say whether its autocorrelation at one of `lags` is above `least`, and above chance."""
        correlation = np.abs(np.fft.ifft(np.abs(self._spectrum) ** 2))
        by_chance = 4 / (self._settled.size * self.bandwidth) ** 0.5
        return bool(correlation[lags].max(initial=0) > max(least, by_chance) * correlation[0])

    @cached_property
    def _spectrum(self) -> np.ndarray:
        """Padded, so that correlations do not wrap around."""
        return np.fft.fft(self._samples, 1 << (2 * len(self._samples) - 1).bit_length())

    @cached_property
    def _cells(self) -> np.ndarray:
        size = min(round(_CELL / self.bandwidth), len(self._powers))
        return self._powers[: len(self._powers) // size * size].reshape(-1, size)

    @cached_property
    def _levels(self) -> np.ndarray:
        """Each cell's power over the typical level: that at which most of the energy comes."""
        levels = self._cells.mean(axis=1)
        return levels * levels.sum() / (levels @ levels + 1e-30)

    @cached_property
    def _is_on(self) -> np.ndarray:
        return self._levels >= min(_ON, self._levels.max())

    @cached_property
    def _settled(self) -> np.ndarray:
        """The cells in which it is on, less those in which it comes or goes, if others remain."""
        inner = self._is_on & np.roll(self._is_on, 1) & np.roll(self._is_on, -1)
        return self._cells[inner if inner.any() else self._is_on]

    @cached_property
    def _kurtosis(self) -> float:
        return float(np.mean(self._settled**2) / (self._settled.mean() ** 2 + 1e-30))


def _frequency(samples: np.ndarray) -> float:
    return float(np.angle(np.vdot(samples[:-1], samples[1:]))) / (2 * np.pi)
