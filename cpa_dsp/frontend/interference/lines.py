"""Finding spectral lines in a block's periodogram, by a CFAR test against the bins around them.

A strong line shows on one antenna alone, which is all that a receiver's spur does. A weak one shows only in
the sum over the array.
"""

from typing import NamedTuple

import numpy as np

from .scales import LinkScales

LINE_WIDTH = 3
"""The bins on each side that belong to a line."""
_FEWEST_SYMBOLS = 128  # in a shorter block, a user is as narrow as a line
_GROUP = 32  # cells of the spectrum that share a floor
_ABOVE_FLOOR = 40.0  # a user who repeats one burst for ever passes this in one cell of 7e6
_LEAST_SHARE = 0.01  # of an antenna's power
_LEAST_ARRAY_SHARE = 0.001  # of the array's: less than cancelling the users leaves behind
_MOST_LINES = 4  # for each antenna
_WINDOW_BINS = 1.5  # the noise bandwidth of Hann's window


class Lines(NamedTuple):
    """One entry for each line on each antenna, the clearest first."""

    antenna: np.ndarray
    bin: np.ndarray
    """The frequency, in cycles a block."""
    amplitude: np.ndarray
    floor: np.ndarray
    """(lines, M): the level of the spectrum around it, on every antenna."""
    is_shared: np.ndarray
    """Most antennas hear it."""


def find_lines(block: np.ndarray, scales: LinkScales) -> Lines | None:
    """Return the lines of samples (M, n), whose antennas have about equal power. DC is not one."""
    antennas, length = block.shape
    if length < _FEWEST_SYMBOLS * scales.symbol:
        return None
    window = np.sin(np.pi / length * np.arange(length, dtype=np.float32)) ** 2
    spectrum = np.fft.fft(block * window, norm="ortho")
    spectrum[:, [-1, 0, 1]] = 0
    density = np.abs(spectrum) ** 2 / np.mean(window**2)
    cell = -(-length // scales.slot)
    summed, summed_shapes = _on_the_array(spectrum, density.mean(axis=0), cell)
    least = _LEAST_SHARE * length / _WINDOW_BINS * density.mean(axis=1)
    if not (len(summed) or (density.max(axis=1) > least).any()):
        return None
    floors = _floors(_cell_peaks(density, cell))

    antenna, bins = np.nonzero(density > least[:, None])
    shapes = density[antenna[:, None], _around(bins, length)]
    height = shapes[:, LINE_WIDTH] / floors[antenna, bins * floors.shape[1] // length]
    clear = np.flatnonzero((height > _ABOVE_FLOOR) & _is_peak(shapes, bins, length))
    clear = clear[np.argsort(-height[clear])][: _MOST_LINES * antennas]
    weak = np.flatnonzero(~np.isin(_around(summed, length), bins[clear]).any(axis=1))[:_MOST_LINES]
    if not len(clear) + len(weak):
        return None
    antenna = np.concatenate([antenna[clear], density[:, summed[weak]].argmax(axis=0)])
    bins, shapes = (
        np.concatenate([bins[clear], summed[weak]]),
        np.vstack([shapes[clear], summed_shapes[weak]]),
    )

    below, peak, above = np.sqrt(shapes[:, LINE_WIDTH - 1 : LINE_WIDTH + 2].T.astype(float))
    offset = 2 * (above - below) / (below + 2 * peak + above)  # exact for a steady tone under this window
    response = length**0.5 / 2 * np.exp(1j * np.pi * offset) * np.sinc(offset) / (1 - offset**2)
    floor = floors[:, bins * floors.shape[1] // length].T
    is_shared = np.median(density[:, bins].T / floor, axis=1) > 2
    is_shared[len(clear) :] = True
    return Lines(antenna, bins + offset, spectrum[antenna, bins] / response, floor, is_shared)


def _on_the_array(spectrum: np.ndarray, density: np.ndarray, cell: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the bins of the lines in the array's mean `density` (n,), and their shapes above its floor.

    The mean's relative variance is the coherence between the directions of unrelated bins: 1 for one user,
    and 1/M for noise. The threshold follows it.
    """
    length = len(density)
    bins = np.flatnonzero(density > _LEAST_ARRAY_SHARE * length / _WINDOW_BINS * density.mean())
    floors = _floors(_cell_peaks(density[None], cell))[0]
    floor = floors[bins * len(floors) // length]
    shapes = np.maximum(density[_around(bins, length)] - floor[:, None], 0)
    is_narrow = 4 * shapes[:, [0, -1]].max(axis=1) < shapes[:, LINE_WIDTH]
    is_narrow &= _is_peak(shapes, bins, length) & (shapes[:, LINE_WIDTH] > floor / 2)
    bins, shapes, floor = bins[is_narrow], shapes[is_narrow], floor[is_narrow]

    near = (bins[:, None] + np.arange(-_GROUP * cell, _GROUP * cell)) % length
    cells = near.reshape(len(bins), 2 * _GROUP, cell)
    vectors = spectrum[:, np.take_along_axis(cells, density[cells].argmax(axis=2)[..., None], 2)[..., 0]]
    vectors /= np.linalg.norm(vectors, axis=0) + np.float32(1e-20)
    coherence = np.mean(np.abs(np.sum(vectors[..., 3:].conj() * vectors[..., :-3], axis=0)) ** 2, axis=1)
    height = shapes[:, LINE_WIDTH] / floor
    found = np.flatnonzero(height > 8 * np.sqrt(coherence) + (_ABOVE_FLOOR - 8) * coherence)
    found = found[np.argsort(-height[found])]
    return bins[found], shapes[found]


def _cell_peaks(density: np.ndarray, cell: int) -> np.ndarray:
    """A user sends the same data in every slot, so its spectrum may be a comb with a tooth in each `cell`."""
    whole = density.shape[1] // cell * cell
    return density[:, :whole].reshape(len(density), -1, cell).transpose(2, 0, 1).copy().max(axis=0)


def _floors(peaks: np.ndarray) -> np.ndarray:
    """Return (rows, groups): the median of `peaks` in each part of the spectrum, or a higher neighbour's."""
    groups = max(peaks.shape[1] // _GROUP, 1)
    members = np.arange(groups)[:, None] * peaks.shape[1] // groups + np.arange(_GROUP)
    usual = np.sort(peaks.take(members, axis=1, mode="wrap"))[..., _GROUP // 2] + np.float32(1e-9)
    return np.max([np.roll(usual, shift, axis=1) for shift in (-1, 0, 1)], axis=0)


def _around(bins: np.ndarray, length: int) -> np.ndarray:
    return (bins[:, None] + np.arange(-LINE_WIDTH, LINE_WIDTH + 1)) % length


def _is_peak(shapes: np.ndarray, bins: np.ndarray, length: int) -> np.ndarray:
    return (shapes.argmax(axis=1) == LINE_WIDTH) & (np.minimum(bins, length - bins) > LINE_WIDTH)
