"""Other users of the band, and the receivers' own spurs.

A level is the power inside the link's band, while the interferer is on, over the beacon's. Each interferer
has one flat channel for the whole capture, scaled to unit mean power so that its level is exact.
"""

from collections.abc import Iterator

import numpy as np

from .fading import Fading, complex_normal, phasors, scattering
from .scenario import Draw, Scenario

_SECTION = 1 << 14  # samples of noise that are drawn and filtered together
_INSIDE = 0.9  # the part of the link's band in which frequencies are drawn
_TONES, _SPURS, _WIDEBAND = range(3)


def interference_power(scenario: Scenario) -> float:
    """Return the power in a sample of an average antenna that has a spur, with every interferer on."""
    band, count = scenario.link.modem.occupancy, scenario.interferers
    widths = (band * count, band, max(band, scenario.wideband_bandwidth) * count)
    levels = (scenario.tone_db, scenario.spur_db, scenario.wideband_db)
    return sum(10 ** (db / 10) * width for db, width in zip(levels, widths, strict=True) if db is not None)


class Interferers:
    """Adds a scenario's interferers to consecutive samples."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._band = scenario, scenario.link.modem.occupancy
        self._tones = [*self._draw_tones(), *self._draw_spurs()]
        self._noises = list(self._draw_noises())

    def add(self, start: int, samples: np.ndarray) -> None:
        """Change samples (n, M), from index `start` on, in place."""
        skipped = max(self._scenario.interference_start - start, 0)
        samples = samples[skipped:]
        time = start + skipped + np.arange(len(samples), dtype=float)
        for frequency, slope, gains in self._tones:
            heard = np.flatnonzero(gains)
            samples[:, heard] += np.outer(phasors(time * (frequency + slope / 2 * time)), gains[heard])
        for noise, gains in self._noises:
            samples += np.outer(noise.take(len(samples)), gains)

    def _draw_tones(self) -> Iterator[tuple[float, float, np.ndarray]]:
        """Yield each one's frequency at sample 0, its change in a sample, and its gains (M,)."""
        scenario = self._scenario
        if scenario.tone_db is not None:
            generator = scenario.generator(Draw.INTERFERERS, _TONES)
            frequencies = self._frequencies(generator, scenario.interferers)
            if scenario.tone_frequency is not None:
                frequencies[0] = scenario.tone_frequency
            for frequency, channel in zip(frequencies, self._channels(generator), strict=True):
                slope = scenario.tone_drift / scenario.link.frame_samples
                yield frequency, slope, channel * self._amplitude(scenario.tone_db)

    def _draw_spurs(self) -> Iterator[tuple[float, float, np.ndarray]]:
        scenario = self._scenario
        if scenario.spur_db is not None:
            generator = scenario.generator(Draw.INTERFERERS, _SPURS)
            antennas = generator.permutation(scenario.antennas)[: scenario.spur_antennas]
            for antenna, frequency in zip(antennas, self._frequencies(generator, len(antennas)), strict=True):
                gains = np.zeros(scenario.antennas, np.complex64)
                gains[antenna] = phasors(generator.random(1))[0] * self._amplitude(scenario.spur_db)
                yield frequency, 0.0, gains

    def _draw_noises(self) -> Iterator[tuple["_GatedNoise", np.ndarray]]:
        scenario = self._scenario
        if scenario.wideband_db is not None:
            generator = scenario.generator(Draw.INTERFERERS, _WIDEBAND)
            in_band = min(self._band / scenario.wideband_bandwidth, 1)
            for channel, own in zip(
                self._channels(generator), generator.spawn(scenario.interferers), strict=True
            ):
                yield (
                    _GatedNoise(scenario, own),
                    channel * self._amplitude(scenario.wideband_db) / in_band**0.5,
                )

    def _amplitude(self, level_db: float) -> float:
        """The beacon's power in a sample is the share of the band that it fills."""
        return float(10 ** (level_db / 10) * self._band) ** 0.5

    def _frequencies(self, generator: np.random.Generator, count: int) -> np.ndarray:
        return generator.uniform(-0.5, 0.5, count) * _INSIDE * self._band

    def _channels(self, generator: np.random.Generator) -> np.ndarray:
        scenario, count = self._scenario, self._scenario.interferers
        if scenario.has_paths:
            channels = scattering(scenario, generator, count)
        else:
            channels = Fading(scenario, count, generator).next_slot(np.arange(count))
        return channels / np.sqrt(np.mean(np.abs(channels) ** 2, axis=1, keepdims=True))


class _GatedNoise:
    """Gaussian noise of unit power in bursts. Bursts and pauses last from half to 1½ times their means."""

    def __init__(self, scenario: Scenario, generator: np.random.Generator) -> None:
        self._generator, self._duty = generator, scenario.wideband_duty
        burst = scenario.wideband_burst or max(scenario.link.modem.slot_samples / 4, 2)
        self._means = (burst * (1 / self._duty - 1), burst)
        passband = np.abs(np.fft.fftfreq(_SECTION)) <= scenario.wideband_bandwidth / 2
        self._filter = (passband / np.sqrt(passband.mean())).astype(np.float32)
        self._is_on = bool(generator.random() < self._duty)
        self._switch = generator.random() * self._means[self._is_on]  # samples after the next section's start
        self._pending = np.zeros(0, np.complex64)

    def take(self, count: int) -> np.ndarray:
        while len(self._pending) < count:
            self._pending = np.concatenate([self._pending, self._section()])
        taken, self._pending = self._pending[:count], self._pending[count:]
        return taken

    def _section(self) -> np.ndarray:
        noise = np.fft.ifft(complex_normal(self._generator, (_SECTION,)) * self._filter, norm="ortho")
        position = 0
        while position < _SECTION:
            stop = min(round(self._switch), _SECTION)
            noise[position:stop] *= self._is_on
            position = stop
            if stop < _SECTION:
                self._is_on = not self._is_on
                self._switch += self._generator.uniform(0.5, 1.5) * self._means[self._is_on]
        self._switch -= _SECTION
        return noise
