"""When a beacon first arrives, in a room whose echoes may come later than the prefix allows for.

Users keep time by the earliest paths. A strong late echo of the beacon is the beacon's alone, and must not
make the frame seem late.
"""

import numpy as np

from .numerology import Numerology

_ANTENNAS = 32  # that are examined, at most
_FAINTEST = 0.03  # of the strongest path; the taper's sidelobes are 40 times weaker


def first_arrival(numerology: Numerology, channels: np.ndarray, centre: float) -> float:
    """Return the centre of the paths within half a prefix of the first, or `centre` if that is much the same.

    `channels` are (S, M), and `centre` is that of all their paths. Both delays are in samples.
    """
    size, prefix, carriers = numerology
    channels = channels[:, :: -(-channels.shape[1] // _ANTENNAS)].astype(complex)
    sizes, band = np.linalg.norm(channels, axis=0), carriers[-1] - carriers[0] + 2
    taper = np.cos(np.pi * carriers / band) ** 2 * np.exp(2j * np.pi * carriers * centre / size)
    cells = np.zeros((2 * size, channels.shape[1]), complex)
    cells[carriers] = channels * taper[:, None] / np.where(sizes > 0, sizes, 1)
    cells[0] = (cells[1] + cells[-1]) / 2  # the gap at DC would give every path a pedestal
    profile = np.sum(np.abs(np.fft.ifft(cells, axis=0)) ** 2, axis=1)
    floor, live = np.median(profile), max(int(np.count_nonzero(sizes)), 1)
    reach = min(4 * prefix, 3 * size // 4)
    halves = np.arange(-reach, reach + 1)
    delays, power, resolution = halves / 2, np.maximum(profile[halves] - floor, 0), size / band
    least = max(_FAINTEST * power.max(), floor * (5 / live**0.5 + 12 / live))  # the second is beyond chance
    peaks = np.flatnonzero((power[:-1] > least) & (power[:-1] >= power[1:]))
    if not len(peaks):
        return centre
    after = delays - delays[peaks[0]]
    early = power * ((after >= -2 * resolution) & (after <= max(prefix / 2, 2 * resolution)))
    shift = float(early @ delays / early.sum())
    return centre + shift if shift < -resolution else centre
