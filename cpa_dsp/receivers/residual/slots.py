"""What is left in each slot once the found packets are taken out, and whether it is only noise.

Noise spreads evenly over the pilots, and has no direction in space. A user sits on one pilot and comes
from one direction, and even a crowd too large to show a direction loads the pilots unevenly. Neither
test needs the noise power.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels.blas import ADJOINT, CONJUGATE, NORMAL, aligned, multiply, multiply_tall, multiply_wide
from ..._kernels.jit import brief_kernel, kernel
from ..._kernels.vectors import assign, energy
from ..first_pass import FrameSamples, load, load_slot
from ..layout import Layout
from ..sic.burst_model import NO_SPARE, known_bursts, orthonormalise, project_out
from ..sic.decoded import DecodedPackets
from .noise_tests import SIGMAS, beyond_chance, unevenness

_PROBES = 16  # data symbols that the test for a direction looks at
_GLANCE, _GLANCE_EACH = 48, 4  # data symbols that a first look fits, and more for each found packet
_HOLE = 8  # symbols
MAX_FOCUS = 2.5
_ROUNDING = 1e-8  # of a slot's power: what single precision leaves behind
IMPERFECTION = 0.002  # of the decoded power: what cancelling real transmitters leaves behind


class Residual(NamedTuple):
    """One entry a slot. Powers are per antenna and symbol."""

    known: np.ndarray
    """How many packets had been found in it when it was measured."""
    found: np.ndarray
    """The power of the found packets."""
    left: np.ndarray
    """The power of the rest, noise included."""
    pilot_level: np.ndarray
    """(Δ, τ): the rest on each pilot, scaled so that noise alone gives σ²."""
    unevenness: np.ndarray
    """Of the pilot levels."""
    uneven: np.ndarray
    """That is more than noise would give."""
    directional: np.ndarray
    """The rest has a direction in space."""
    damaged: np.ndarray
    """Samples are missing, by a mark or by a run of zeros, so the slot tells nothing of the noise."""
    loud: np.ndarray
    """At the last survey the rest stood far above the quietest slot's. Only tiny links need this test."""


def new_residual(layout: Layout, damaged: np.ndarray) -> Residual:
    found, left, statistic = np.zeros((3, layout.slots))
    uneven, directional, loud = np.zeros((3, layout.slots), np.bool_)
    known, levels = np.full(layout.slots, -1), np.zeros((layout.slots, layout.pilots))
    return Residual(
        known, found, left, levels, statistic, uneven, directional, np.array(damaged, np.bool_), loud
    )


@kernel
def _spatial_shape(rest: np.ndarray, known: int, length: int) -> tuple[float, float, float]:
    """Return the power of `rest` (symbols, M), its effective antennas, and its focus: about 1 for noise."""
    symbols, antennas = rest.shape
    powers = np.zeros(antennas, np.float32)
    for t in range(symbols):
        for m in range(antennas):
            powers[m] += rest[t, m].real ** 2 + rest[t, m].imag ** 2
    total = squares = 1e-150
    for m in range(antennas):
        total += powers[m] / symbols
        squares += (powers[m] / symbols) ** 2
    products, cross = np.empty((symbols, symbols), np.complex64), 0.0
    multiply_tall(rest, rest, products)
    for t in range(symbols):
        for s in range(t):
            cross += np.float64(products[t, s].real) ** 2 + np.float64(products[t, s].imag) ** 2
    effective = max(total**2 / squares, 1.0)
    projection = 1 + effective * known / (length * max(length - known, 1))  # it correlates the symbols
    return total / antennas, effective, cross / (symbols * (symbols - 1) / 2 * squares * projection)


@kernel
def _has_hole(received: np.ndarray) -> bool:
    run = 0
    for t in range(len(received)):
        run = run + 1 if received[t, 0] == 0 and energy(received[t]) == 0 else 0
        if run == _HOLE:
            return True
    return False


@kernel
def _may_have_hole(samples: FrameSamples, slot: int) -> bool:
    row, words = np.empty((1, samples.antennas), np.complex64), samples.words[slot]
    for t in range(_HOLE - 1, len(words), _HOLE):
        load(words[t : t + 1], samples.gain, row)
        if energy(row[0]) == 0:
            return True
    return False


@kernel
def inspect_slot(
    layout: Layout, decoded: DecodedPackets, samples: FrameSamples, out: Residual, slot: int
) -> None:
    """Measure a slot's residual. Where a few packets explain its first symbols, the rest are not read."""
    bursts, out.known[slot] = known_bursts(layout, decoded, slot, NO_SPARE), decoded.known[slot]
    length = layout.pilots + _GLANCE + _GLANCE_EACH * len(bursts)
    if 2 * length <= layout.length and not _may_have_hole(samples, slot):
        heads, received = np.empty((len(bursts), length), np.complex64), aligned(length, samples.antennas)
        for i in range(len(bursts)):
            assign(heads[i], bursts[i][:length], 1.0)
        load(samples.words[slot, :length], samples.gain, received)
        _measure(layout, heads, received, out, slot)
        if not (len(bursts) and (out.uneven[slot] or out.directional[slot])):
            return
    received = load_slot(samples, slot)
    out.damaged[slot] |= _has_hole(received)
    _measure(layout, bursts, received, out, slot)


@kernel
def _measure(layout: Layout, basis: np.ndarray, received: np.ndarray, out: Residual, slot: int) -> None:
    """Take the found bursts (k, T) out of a slot's first T symbols, (T, M). Both are spent."""
    (known, length), pilots, antennas = basis.shape, layout.pilots, received.shape[1]
    orthonormalise(basis)
    found = energy(project_out(basis, received, pilots + _PROBES).reshape(-1))
    power, effective, focus = _spatial_shape(received[pilots : pilots + _PROBES], known, length)
    out.left[slot] = power * length / max(length - known, 1)
    out.found[slot] = max(found / antennas - known * out.left[slot], 0.0) / length

    estimates = np.empty((pilots, antennas), np.complex64)
    lost = np.empty((pilots, known), np.complex64)  # the part of each pilot that the projection took
    multiply_wide(layout.book, CONJUGATE, received[:pilots], estimates)
    multiply(layout.book, NORMAL, basis[:, :pilots], ADJOINT, lost, 1.0, 0.0)
    for j in range(pilots):
        out.pilot_level[slot, j] = energy(estimates[j]) / antennas / max(pilots - energy(lost[j]), 1e-3)
    telling = out.left[slot] > _ROUNDING * out.found[slot] and known < length - 2
    out.unevenness[slot] = telling * unevenness(out.pilot_level[slot], effective / max(focus, 1.0))
    out.uneven[slot] = beyond_chance(out.unevenness[slot], pilots - 1.0, SIGMAS)
    out.directional[slot] = telling and focus > MAX_FOCUS


@kernel
def holds_signal(residual: Residual, slot: int) -> bool:
    return residual.uneven[slot] or residual.directional[slot] or residual.loud[slot]


@kernel
def survey(layout: Layout, decoded: DecodedPackets, samples: FrameSamples, residual: Residual) -> np.ndarray:
    """Measure the slots that have changed, and return for each slot whether more than noise shows in it."""
    quietest = np.inf
    for slot in range(layout.slots):
        if residual.known[slot] != decoded.known[slot]:
            inspect_slot(layout, decoded, samples, residual, slot)
        if not residual.damaged[slot]:
            quietest = min(quietest, residual.left[slot])
    tiny, signal = (
        layout.pilots < 4 or layout.pilots * samples.antennas < 64,
        np.empty(layout.slots, np.bool_),
    )
    for slot in range(layout.slots):
        limit = quietest * (2 + 6 / samples.antennas**0.5) + _ROUNDING * residual.found[slot]
        residual.loud[slot] = tiny and residual.left[slot] > limit
        signal[slot] = holds_signal(residual, slot)
    return signal


@brief_kernel
def _lowest_cluster(levels: np.ndarray, least: int, width: float) -> float:
    total, count = 0.0, 0
    while count < len(levels) and (count <= least or levels[count] <= width * total / count):
        total += levels[count]
        count += 1
    return total / max(count, 1)


def noise_floor(levels: np.ndarray, antennas: int, least: int | None = None) -> float:
    """Estimate σ² as the mean of the lowest cluster of pilot levels: the pilots that nobody is on.

    The cluster has more than `least` levels: by default, enough that a few chance lows do not make one.
    """
    least = int(levels.size * (0.01 + 0.2 / antennas)) if least is None else least
    return _lowest_cluster(np.sort(levels, axis=None), least, 1 + 3 / antennas**0.5)


def undecoded_power(residual: Residual, signal: np.ndarray, noise: float, crowded: bool) -> np.ndarray:
    """Return each slot's power that is neither found, nor noise, nor the mere dust of cancellation.

    In a `crowded` frame no pilot is idle, so the noise is overestimated and this errs on the low side.
    """
    levels, uneven = residual.pilot_level, residual.uneven | crowded
    on_pilots = levels.mean(axis=1) - (levels.min(axis=1) if crowded else noise)
    excess = np.maximum(residual.left - noise, on_pilots * uneven)
    clear = (uneven | signal & (excess > noise / 2)) & ~residual.damaged
    return np.where(clear & (excess > IMPERFECTION * residual.found), excess, 0.0)
