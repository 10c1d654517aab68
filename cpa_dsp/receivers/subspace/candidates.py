"""The subspace receiver's guesses at the bursts in one slot, and their comings and goings.

A candidate is anchored to a pilot, and starts SEARCHING. Once it is clearly one user but still fails its CRC,
it turns SOFT: it is then taken out of the slot for all the others, as a found packet is, and a new
candidate starts on its pilot. This is what lets a slot with more users than antennas unravel.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels.blas import ADJOINT, NORMAL, multiply
from ..._kernels.jit import kernel
from ..._kernels.vectors import assign, fill_noise
from ..layout import Layout
from ..sic.burst_model import known_bursts
from ..sic.decoded import DecodedPackets

FREE, SEARCHING, SOFT = (np.int64(state) for state in range(3))
CLEAR_SINR = 2.1
"""Above this a candidate counts as one user."""
_MOST_ON_A_PILOT = 3
_LIFETIME = 48  # iterations, after which a searching candidate gives way to a new one
_SAME_USER = 0.55  # the correlation above which two estimates are of one burst


class Candidates(NamedTuple):
    """One row a candidate."""

    state: np.ndarray
    pilot: np.ndarray
    age: np.ndarray
    """Its iterations so far."""
    sinr: np.ndarray
    carrier: np.ndarray
    """ω in radians a symbol, already taken out of `estimate`"""
    estimate: np.ndarray
    """(rows, D): z"""
    prior: np.ndarray
    """(rows, D): what the channel decoder makes of z, as half log-likelihood ratios; 0 with no code"""


def new_candidates(layout: Layout, rows: int) -> Candidates:
    bursts = np.empty((2, rows, layout.length - layout.pilots), np.complex64)
    return Candidates(*np.zeros((3, rows), np.int64), *np.zeros((2, rows)), *bursts)


@kernel
def rows_from(candidates: Candidates, least_state: np.int64) -> np.ndarray:
    rows, count = np.empty(len(candidates.state), np.int64), 0
    for row in range(len(rows)):
        if candidates.state[row] >= least_state:
            rows[count] = row
            count += 1
    return rows[:count]


@kernel
def start_searching(candidates: Candidates, busy: np.ndarray, wanted: int, variation: int) -> None:
    """Start candidates, with pseudo-random data, until each busy pilot has one, or its share of `wanted`."""
    rows, count = len(candidates.state), 0
    for pilot in range(len(busy)):
        count += busy[pilot]
    searching = np.zeros(len(busy), np.int64)
    for row in range(rows):
        searching[candidates.pilot[row]] += candidates.state[row] == SEARCHING
    share, row = min(max(wanted // max(count, 1), 1), _MOST_ON_A_PILOT), 0
    for pilot in range(len(busy)):
        while busy[pilot] and searching[pilot] < share and row < rows:
            if candidates.state[row] == FREE:
                searching[pilot] += 1
                candidates.state[row], candidates.pilot[row], candidates.age[row] = SEARCHING, pilot, 0
                candidates.sinr[row] = candidates.carrier[row] = 0.0
                candidates.prior[row] = 0
                fill_noise(candidates.estimate[row], variation * rows + row)
            row += 1


@kernel
def review(layout: Layout, decoded: DecodedPackets, candidates: Candidates, slot: int) -> None:
    """Make the clear candidates soft, and retire the old and the copies."""
    rows, known = rows_from(candidates, SEARCHING), decoded.known[slot]
    bursts = known_bursts(layout, decoded, slot, len(rows))
    for i, row in enumerate(rows):
        assign(bursts[known + i][layout.pilots :], candidates.estimate[row], 1.0)
        unclear = SEARCHING if candidates.age[row] < _LIFETIME else FREE
        candidates.state[row] = SOFT if candidates.sinr[row] > CLEAR_SINR else unclear
    data = bursts[:, layout.pilots :]
    overlap = np.empty((len(rows), len(bursts)), np.complex64)
    multiply(data[known:], NORMAL, data, ADJOINT, overlap, 1 / data.shape[1], 0.0)
    for i, row in enumerate(rows):
        for j in range(len(bursts)):
            if overlap[i, j].real ** 2 + overlap[i, j].imag ** 2 > _SAME_USER**2 and j != known + i:
                other = rows[max(j - known, 0)]
                better = candidates.state[other] == SOFT and candidates.sinr[other] >= candidates.sinr[row]
                if j < known or better:
                    candidates.state[row] = FREE
