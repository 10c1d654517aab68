"""The matched filter on 16-bit samples, in integer arithmetic.

Each filter's weights are rounded at the largest scale at which no samples can overflow a sum. That leaves an
error about 65 dB below them on 64 antennas, and 6 dB more for each doubling.
"""

import numpy as np

from .._kernels.blas import AS_IS, aligned
from .._kernels.integer_dot import COLUMNS, HAS_INTEGER_DOT, ROWS, dot_block
from .._kernels.jit import kernel
from .._kernels.shuffles import transpose
from .._kernels.vectors import wide_energy
from ..messages import INT16_SCALE

_MOST_ANTENNAS = 128
_MOST_SUM = 65535 - 2 * _MOST_ANTENNAS  # of the weights' sizes before rounding: 2³¹ over the largest sample


def suits(words: np.ndarray, antennas: int, pilots: int) -> bool:
    """Say whether `filter_integers` is right for slots from `as_words`, and faster than BLAS."""
    fits = words.shape[2] == 2 * antennas <= 2 * _MOST_ANTENNAS and words.shape[1] - pilots >= ROWS
    return HAS_INTEGER_DOT and fits and 2 * pilots >= COLUMNS


@kernel
def _round_weights(channel: np.ndarray, out: np.ndarray) -> float:
    """Write (Re φ, Im φ, −Im φ, Re φ) for each antenna, as int16, and return the factor that φ was given."""
    parts, total = channel.view(np.float32), 0.0
    for i in range(len(parts)):
        total += abs(np.float64(parts[i]))
    factor = min(_MOST_SUM / total, 32000 / wide_energy(channel) ** 0.5)
    for m in range(len(channel)):
        real, imaginary = (
            np.int32(np.rint(parts[2 * m] * factor)),
            np.int32(np.rint(parts[2 * m + 1] * factor)),
        )
        out[4 * m], out[4 * m + 1], out[4 * m + 2], out[4 * m + 3] = real, imaginary, -imaginary, real
    return factor


@kernel
def filter_integers(words: np.ndarray, channels: np.ndarray, symbols: np.ndarray, power: np.ndarray) -> None:
    """Fill `symbols` and `power` as `matched_filter` returns them."""
    (_, pilots, antennas), length = channels.shape, symbols.shape[2]
    columns = -(-pilots // COLUMNS) * COLUMNS
    # Four int16 move as one complex64 does.
    by_pilot, by_antenna = np.zeros((columns, antennas), np.complex64), aligned(antennas, columns)
    weights, scales = by_antenna.view(np.int16), np.zeros((1, 2 * columns), np.float32)
    filtered = aligned(length, columns)
    for n in range(len(words)):
        for j in range(pilots):
            total, scale = wide_energy(channels[n, j]), 0.0
            if 0 < total < np.inf:
                scale = 1 / (_round_weights(channels[n, j], by_pilot[j].view(np.int16)) * total * INT16_SCALE)
            power[n, j] = total if scale else 0.0
            scales[0, 2 * j] = scales[0, 2 * j + 1] = scale
        transpose(by_pilot, AS_IS, by_antenna)
        samples = words[n, pilots:]
        for row in range(0, length, ROWS):  # the last block overlaps the one before
            for column in range(0, columns, COLUMNS):
                dot_block(samples, weights, scales, filtered, min(row, length - ROWS), column)
        transpose(filtered, AS_IS, symbols[n])
