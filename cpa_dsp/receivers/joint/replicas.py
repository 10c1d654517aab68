"""The bursts that joint detection believes to be in a frame, and what it believes of their bits.

A row is one burst in one slot. Its estimate is modelled as z = a·b + n, with bits b = ±1 and Gaussian noise
n of variance 1 − a². The rows of one user form a ring, and their log-likelihood ratios add.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels.jit import kernel
from ...air.codes.compiled import feedback
from ..layout import Layout
from .params import JointParams

FREE = np.int64(-1)
_AMPLITUDES = 0.05, 0.995  # a, from an SINR of −26 dB to one of 20 dB
_MOST_ECHO = 0.8  # α nears 1 only if `a` is wrong, and 1/(1 − α) would then amplify the error


class Replicas(NamedTuple):
    """Slot n has `width` rows from n·width. Its first τ are each pilot's *remainder*: whoever has no row."""

    width: int
    sibling: np.ndarray
    """The next row of the same user, which may be this one; FREE if unused, and for a remainder."""
    pilot: np.ndarray
    age: np.ndarray
    """Its iterations so far."""
    power: np.ndarray
    """Of its channel, per antenna."""
    amplitude: np.ndarray
    """a"""
    estimate: np.ndarray
    """(rows, 2D) float32: z"""
    undecoded: np.ndarray
    """(Δ, τ): the power on each pilot that is not a decoded user's, with the noise's σ²/τ"""
    decoded_power: np.ndarray
    """(Δ, L): of the channels of each slot's decoded users; 0 until estimated"""
    residual: np.ndarray
    """(Δ,): ρ, the power of the data symbols that no row explains"""


def new_replicas(layout: Layout, antennas: int, undecoded: np.ndarray, residual: np.ndarray) -> Replicas:
    """Start with remainders alone. A slot has room for more users than its antennas could ever part."""
    data, pilots = layout.length - layout.pilots, layout.pilots
    width = pilots + min(data, 2 * antennas + pilots)
    pilot, power = np.zeros((layout.slots, width), np.int64), np.zeros((layout.slots, width))
    pilot[:, :pilots], power[:, :pilots] = np.arange(pilots), undecoded
    return Replicas(
        width,
        np.full(pilot.size, FREE),
        pilot.reshape(-1),
        np.zeros(pilot.size, np.int64),
        power.reshape(-1),
        np.zeros(pilot.size),
        np.zeros((pilot.size, 2 * data), np.float32),
        undecoded.copy(),
        np.zeros((layout.slots, layout.length)),
        residual.copy(),
    )


@kernel
def rows_in(replicas: Replicas, slot: int) -> np.ndarray:
    rows, count = np.empty(replicas.width, np.int64), 0
    for row in range(slot * replicas.width, (slot + 1) * replicas.width):
        if replicas.sibling[row] != FREE:
            rows[count] = row
            count += 1
    return rows[:count]


@kernel
def add_row(replicas: Replicas, pilots: int, remainder: int, amplitude: float, power: float) -> int:
    """Take a new user out of a remainder. Return its row, or FREE if the slot has no room."""
    first = remainder - remainder % replicas.width
    for row in range(first + pilots, first + replicas.width):
        if replicas.sibling[row] == FREE:
            replicas.sibling[row], replicas.pilot[row], replicas.age[row] = row, remainder - first, 0
            replicas.amplitude[row], replicas.power[row] = amplitude, power
            replicas.power[remainder] = max(replicas.power[remainder] - power, 0.0)
            for t in range(replicas.estimate.shape[1]):
                replicas.estimate[row, t] = replicas.estimate[remainder, t]
            return row
    return -1


@kernel
def drop_row(replicas: Replicas, row: int) -> None:
    before = row
    while replicas.sibling[before] != row:
        before = replicas.sibling[before]
    replicas.sibling[before] = replicas.sibling[row]
    replicas.sibling[row] = FREE


@kernel
def combine(replicas: Replicas, row: int, out: np.ndarray) -> float:
    """Write half the LLRs of a user's bits, from all its rows, to `out` (2D,). Return their SINR."""
    out[:] = 0
    sinr, other = 0.0, row
    while True:
        amplitude, estimate = replicas.amplitude[other], replicas.estimate[other]
        weight = np.float32(amplitude / (1 - amplitude**2))
        for t in range(len(out)):
            out[t] += weight * estimate[t]
        sinr, other = sinr + amplitude * weight, replicas.sibling[other]
        if other == row:
            return sinr


@kernel
def _tanh(x: np.float32) -> np.float32:
    """Within 0.002 of tanh, and vectorises: the [5/4] Padé approximant."""
    x = x if x > np.float32(-3.6) else np.float32(-3.6)
    x = x if x < np.float32(3.6) else np.float32(3.6)
    square = x * x
    above = np.float32(945) + square * (np.float32(105) + square)
    return x * above / (np.float32(945) + square * (np.float32(420) + np.float32(15) * square))


@kernel
def soft_data(
    layout: Layout, params: JointParams, replicas: Replicas, row: int, extrinsic: float, out: np.ndarray
) -> float:
    """Write a row's soft symbols r = (x̂ − α·z/a)/(1 − α) to `out` (D,).

    x̂ is the posterior mean from all the user's rows and from the code, with variance v, and α is `extrinsic`
    times v·a²/(1 − a²), the share of x̂ that is an echo of z. Return the variance that the echo left in hides.
    """
    means, estimate, amplitude = out.view(np.float32), replicas.estimate[row], replicas.amplitude[row]
    sinr = combine(replicas, row, means)
    if layout.code.feedback and sinr > params.feedback_from * layout.code.least_sinr:
        llrs, added = np.empty(len(means), np.float32), np.empty(len(means), np.float32)
        for t in range(len(means)):
            llrs[t] = np.float32(2) * means[t]
        feedback(layout.code, llrs, added)
        for t in range(len(means)):
            means[t] += np.float32(params.feedback / 2) * added[t]
    squares = np.float32(0)
    for t in range(len(means)):
        means[t] = _tanh(means[t])
        squares += means[t] * means[t]
    variance = max(1 - float(squares) / len(means), 0.0)
    echo = min(extrinsic * variance * amplitude**2 / (1 - amplitude**2), _MOST_ECHO)
    scale, own = np.float32(0.5**0.5 / (1 - echo)), np.float32(echo / amplitude)
    for t in range(len(means)):
        means[t] = scale * (means[t] - own * estimate[t])
    return variance * (1 - extrinsic) / (1 - echo)


@kernel
def fit_amplitude(replicas: Replicas, row: int, predicted: float) -> None:
    """Take two EM steps on `a` from a `predicted` value, with the other rows as a prior."""
    estimate = replicas.estimate[row]
    others, replicas.amplitude[row] = np.empty(len(estimate), np.float32), 0.0
    combine(replicas, row, others)
    amplitude = min(max(_AMPLITUDES[0], predicted), 0.97)
    for _ in range(2):
        weight, total = np.float32(amplitude / (1 - amplitude**2)), np.float32(0)
        for t in range(len(estimate)):
            total += estimate[t] * _tanh(others[t] + weight * estimate[t])
        amplitude = min(max(_AMPLITUDES[0], float(total) / len(estimate)), _AMPLITUDES[1])
    replicas.amplitude[row] = amplitude
