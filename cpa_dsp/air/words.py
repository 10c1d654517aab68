"""The pseudo-random words that schedules, whitening, the pilot cover and the beacon come from."""

import numpy as np

SLOTS, PILOT_CHOICE, WHITENING, PILOT_COVER, BEACON = 1, 2, 3, 4, 5


def word(purpose: int, seed: int, index: int | np.ndarray) -> np.uint64:
    """Return output `index` of SplitMix64 started at purpose·2³² + seed. It also runs in kernels."""
    start = (np.uint64(purpose) << np.uint64(32)) + np.uint64(seed)
    z = start + (np.uint64(index) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


def stream_bits(purpose: int, seed: int, count: int) -> np.ndarray:
    """Return the first `count` bits of the words, most significant first."""
    words = np.asarray(word(purpose, seed, np.arange(count // 64 + 1)))
    return np.unpackbits(words.astype(">u8").view(np.uint8))[:count]
