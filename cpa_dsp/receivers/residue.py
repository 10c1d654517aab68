"""What is left in each slot once the found packets are taken out, and whether it is only noise.

Noise spreads evenly over the pilots, and has no direction in space. A user sits on one pilot and comes
from one direction, and even a crowd too large to show a direction loads the pilots unevenly. Neither
test needs the noise power.
"""

from typing import Any, NamedTuple

import numpy as np

from .._jit import kernel
from .blas import ADJOINT, CONJUGATE, PLAIN, gram, multiply, multiply_wide
from .first_pass import load
from .known import known_basis, project_out
from .layout import Layout
from .ledger import Ledger
from .vectors import energy

_PROBES = 16  # data symbols that the test for a direction looks at
_HOLE = 8  # symbols
MAX_FOCUS = 2.5
_POOLED_MARGIN = 1.1  # pooled tests are sharp enough to see the flaws in their own model
_ROUNDING = 1e-8  # of a slot's power: what single precision leaves behind
IMPERFECTION = 0.002  # of the decoded power: what cancelling real transmitters leaves behind


class Residue(NamedTuple):
    """One entry a slot. Powers are per antenna and symbol."""

    found: np.ndarray
    """The power of the found packets."""
    left: np.ndarray
    """The power of the rest, noise included."""
    pilot_level: np.ndarray
    """(Δ, τ): the rest on each pilot, scaled so that noise alone gives σ²."""
    unevenness: np.ndarray
    """Of the pilot levels."""
    directional: np.ndarray
    """The rest has a direction in space."""
    damaged: np.ndarray
    """Samples are missing, by a mark or by a run of zeros, so the slot tells nothing of the noise."""


def new_residue(layout: Layout) -> Residue:
    found, left, statistic = np.zeros((3, layout.slots))
    levels = np.zeros((layout.slots, layout.pilots))
    return Residue(found, left, levels, statistic, *np.zeros((2, layout.slots), np.bool_))


@kernel
def unevenness(levels: np.ndarray, antennas: float) -> float:
    """Return Bartlett's statistic: χ² with one degree fewer than there are levels, if they are noise.

    For noise, each level is the mean of `antennas` exponential variables.
    """
    count, total, logs = len(levels), 0.0, 0.0
    for level in levels:
        total += level
        logs += np.log(level + 1e-300)
    if count < 2:
        return 0.0
    return 2 * antennas * (count * np.log(total / count + 1e-300) - logs) / (1 + 1 / (4 * antennas))


def beyond_chance(statistic: Any, degrees: Any, sigmas: float = 5.0) -> Any:
    """Test χ² statistics, by Wilson and Hilferty's form of the tail."""
    spread = 2 / (9 * np.maximum(degrees, 1))
    return (degrees > 0) & (statistic > degrees * (1 - spread + sigmas * spread**0.5) ** 3)


def is_crowded(statistic: np.ndarray, degrees: np.ndarray) -> bool:
    """Pool the unevenness of slots that each pass for noise. So large a crowd leaves no pilot idle."""
    return bool(beyond_chance(statistic.sum() / _POOLED_MARGIN, degrees.sum(), 4.0))


def channels_differ(slots: np.ndarray) -> bool:
    """Say whether slots (n, L, M) differ in their spatial covariance. Noise of any colour keeps its own."""
    count, length, _ = slots.shape
    covariances = slots.conj().transpose(0, 2, 1) @ slots
    covariances /= np.trace(covariances, axis1=1, axis2=2).real[:, None, None] + np.float32(1e-30)
    mean = covariances.mean(axis=0)
    scatter = length * float(np.sum(np.abs(covariances - mean) ** 2)) / max(count - 1, 1)  # 1 for noise
    degrees = (count - 1) / (float(np.sum(np.abs(mean) ** 2)) + 1e-6) ** 2
    return bool(beyond_chance(scatter * degrees / _POOLED_MARGIN, degrees))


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
    products, cross = gram(rest), 0.0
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
def inspect_slots(
    layout: Layout,
    ledger: Ledger,
    words: np.ndarray,
    antennas: int,
    gain: float,
    slots: np.ndarray,
    out: Residue,
) -> None:
    """Measure the residue of `slots` from their samples."""
    length, pilots = layout.length, layout.pilots
    received = np.empty((length, antennas), np.complex64)
    estimates = np.empty((pilots, antennas), np.complex64)
    for slot in slots:
        known = ledger.known[slot]
        basis = known_basis(layout, ledger, slot)
        load(words[slot], gain, received)
        out.damaged[slot] |= _has_hole(received)
        found = energy(project_out(basis, received, pilots + _PROBES).reshape(-1))
        power, effective, focus = _spatial_shape(received[pilots : pilots + _PROBES], known, length)
        out.left[slot] = power * length / max(length - known, 1)
        out.found[slot] = max(found / antennas - known * out.left[slot], 0.0) / length

        lost = np.empty((pilots, known), np.complex64)  # the part of each pilot that the projection took
        multiply(layout.book, PLAIN, basis[:, :pilots], ADJOINT, lost, 1.0, 0.0)
        multiply_wide(layout.book, CONJUGATE, received[:pilots], estimates)
        for j in range(pilots):
            out.pilot_level[slot, j] = energy(estimates[j]) / antennas / max(pilots - energy(lost[j]), 1e-3)
        telling = out.left[slot] > _ROUNDING * out.found[slot] and known < length - 2
        out.unevenness[slot] = telling * unevenness(out.pilot_level[slot], effective / max(focus, 1.0))
        out.directional[slot] = telling and focus > MAX_FOCUS


def noise_floor(levels: np.ndarray, antennas: int) -> float:
    """Estimate σ² as the mean of the lowest cluster of pilot levels: the pilots that nobody is on."""
    levels = np.sort(levels, axis=None)
    means = np.cumsum(levels) / np.arange(1, len(levels) + 1)
    reach = np.searchsorted(levels, means * (1 + 3 / antennas**0.5), "right")
    start = int(len(levels) * (0.01 + 0.2 / antennas))
    settled = np.flatnonzero(reach[start:] <= np.arange(start, len(levels)) + 1)
    return float(means[start + settled[0]]) if len(levels) else 0.0


def holds_signal(residue: Residue, antennas: int) -> np.ndarray:
    """Return, for each slot, whether anything but noise shows in it."""
    pilots = residue.pilot_level.shape[1]
    shows = beyond_chance(residue.unevenness, pilots - 1) | residue.directional
    if pilots < 4 or pilots * antennas < 64:  # too few for those tests, so the level must tell
        quietest = residue.left[~residue.damaged].min(initial=np.inf)
        shows |= residue.left > quietest * (2 + 6 / antennas**0.5) + _ROUNDING * residue.found
    return shows


def undecoded_power(residue: Residue, noise: float, antennas: int, crowded: bool) -> np.ndarray:
    """Return each slot's power that is neither found, nor noise, nor the mere dust of cancellation.

    In a `crowded` frame no pilot is idle, so the noise is overestimated and this errs on the low side.
    """
    levels = residue.pilot_level
    uneven = beyond_chance(residue.unevenness, levels.shape[1] - 1) | crowded
    on_pilots = levels.mean(axis=1) - (levels.min(axis=1) if crowded else noise)
    excess = np.maximum(residue.left - noise, on_pilots * uneven)
    clear = (uneven | holds_signal(residue, antennas) & (excess > noise / 2)) & ~residue.damaged
    return np.where(clear & (excess > IMPERFECTION * residue.found), excess, 0.0)
