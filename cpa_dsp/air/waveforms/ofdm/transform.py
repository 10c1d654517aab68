"""From samples to cells."""

import numpy as np

from ...samples import as_complex
from ..timing import Timing, phasor_ramps
from .numerology import Numerology

_PIECE_VALUES = 1 << 16  # samples × antennas that are transformed together, and stay in the cache


def transform(
    numerology: Numerology, samples: np.ndarray, start: int, timing: Timing, advance: float, out: np.ndarray
) -> None:
    """Fill `out`, (tiles, OFDM symbols, B, M) complex64, with the cells of the numerology's subcarriers.

    The window opens `advance` samples before the end of each prefix, at the nearest whole sample. The phase
    ramp that this gives is taken out, with those of the skews, so a signal at `timing` shows none.
    """
    from scipy import fft

    size, carriers, (tiles, count, width, antennas) = numerology.size, numerology.carriers, out.shape
    bodies = numerology.starts(timing, count) + numerology.prefix
    firsts = np.floor(bodies - advance + 0.5).astype(np.int64)
    turns = np.outer(bodies - firsts, carriers / size) - (timing.frequency * firsts % 1)[:, None]
    ramps = np.exp(2j * np.pi * turns).astype(np.complex64)[:, :, None]
    skews = np.exp(2j * np.pi * np.outer(carriers / size, timing.skews)).astype(np.complex64)
    mixer = phasor_ramps(np.array(-timing.frequency), 0, size)[:, None]
    step = max(_PIECE_VALUES // (size * antennas), 1)
    for done in range(0, count, step):
        part = slice(done, done + step)
        windows = as_complex(samples[(firsts[part] - start)[:, None] + np.arange(size)]) * mixer
        cells = fft.fft(windows, axis=1, norm="ortho", overwrite_x=True)[:, carriers] * ramps[part] * skews
        out[:, part] = cells.reshape(-1, tiles, width, antennas).swapaxes(0, 1)
