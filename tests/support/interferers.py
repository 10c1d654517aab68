"""Interferers made without the simulator, to add to samples. Levels are in dB over a sample of size 1."""

import numpy as np


def gaussian(generator, *shape):
    return generator.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def tone(shape, level_db, frequency=0.0613, drift=0.0, seed=1):
    """`drift` is the change in frequency over the whole length."""
    time = np.arange(shape[0])
    phase = time * (frequency + drift * time / shape[0] / 2)
    gains = gaussian(np.random.default_rng(seed), shape[1]) * 10 ** (level_db / 20)
    return np.outer(np.exp(2j * np.pi * phase), gains).astype(np.complex64)


def spurs(shape, level_db, antennas, spread=0.0, seed=2):
    """Each of `antennas` has its own phase, and a frequency within ±`spread` of the others'."""
    frequency, phase = np.random.default_rng(seed).uniform(-1, 1, (2, shape[1]))
    values = np.exp(2j * np.pi * (np.outer(np.arange(shape[0]), -0.11 + spread * frequency) + phase))
    return (values * np.isin(np.arange(shape[1]), antennas) * 10 ** (level_db / 20)).astype(np.complex64)


def bursts(shape, level_db, length=100, duty=1 / 3, band=1.0, paths=1, seed=3):
    """Gaussian noise in bursts of `length` samples on average, through `paths` taps a sample apart."""
    generator = np.random.default_rng(seed)
    spans = generator.uniform(0.5, 1.5, (shape[0] // length + 2, 2)) * [length, length * (1 / duty - 1)]
    is_on = np.cumsum(spans * 2 ** (duty == 1)).searchsorted(np.arange(shape[0])) % 2 == 0
    spectrum = gaussian(generator, shape[0]) * (np.abs(np.fft.fftfreq(shape[0])) <= band / 2)
    signal = np.fft.ifft(spectrum, norm="ortho") * is_on / np.sqrt(band)
    powers = np.exp(-np.arange(paths))
    gains = gaussian(generator, paths, shape[1]) * np.sqrt(powers / powers.sum())[:, None]
    delayed = np.stack([np.roll(signal, delay) for delay in range(paths)], axis=1)
    return (delayed @ gains * 10 ** (level_db / 20)).astype(np.complex64)
