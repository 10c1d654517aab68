"""What the paper's receiver has left undecoded, judged from f and g alone since it has no samples."""

import numpy as np

from .._jit import kernel
from ..air.packet import seed_of
from ..air.schedule import pilot_in_slot
from .blas import ADJOINT, PLAIN, multiply
from .crowding import SIGMAS, beyond_chance, is_crowded, unevenness
from .known import NO_SPARE, known_bursts, orthonormalise
from .layout import Layout
from .ledger import Ledger
from .residue import IMPERFECTION, MAX_FOCUS, noise_floor
from .vectors import assign, energy

_PROBES = 96  # data symbols looked at, beyond one for each found packet


@kernel
def _inspect(
    layout: Layout, ledger: Ledger, filtered: np.ndarray, power: np.ndarray, antennas: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the power of the rest along each φ, (Δ, τ), and the test on each slot's free pilots.

    That is their unevenness, its degrees of freedom, and whether it is beyond chance.
    """
    pilots, along, free = layout.pilots, np.zeros(power.shape), np.empty(layout.pilots)
    statistic, degrees, uneven = (
        np.zeros(layout.slots),
        np.zeros(layout.slots),
        np.zeros(layout.slots, np.bool_),
    )
    for slot in range(layout.slots):
        known, count = ledger.known[slot], 0
        length = min(filtered.shape[2], _PROBES + known)
        bursts, taken = known_bursts(layout, ledger, slot, NO_SPARE), np.zeros(pilots, np.bool_)
        basis, parts = np.empty((known, length), np.complex64), np.empty((pilots, known), np.complex64)
        for i in range(known):
            assign(basis[i], bursts[i][pilots:], 1.0)
            taken[pilot_in_slot(seed_of(ledger.packets[ledger.members[slot, i]]), slot, pilots)] = True
        orthonormalise(basis)
        multiply(filtered[slot][:, :length], PLAIN, basis, ADJOINT, parts, 1.0, 0.0)
        for j in range(pilots):
            rest = max(energy(filtered[slot, j][:length]) - energy(parts[j]), 0.0)
            along[slot, j] = power[slot, j] * rest / max(length - known, 1)
            if not taken[j]:
                free[count] = power[slot, j]
                count += 1
        statistic[slot], degrees[slot] = unevenness(free[:count], float(antennas)), max(count - 1, 0)
        uneven[slot] = beyond_chance(statistic[slot] / min(MAX_FOCUS, antennas), degrees[slot], SIGMAS)
    return along, statistic, degrees, uneven


def verdict(
    layout: Layout,
    ledger: Ledger,
    filtered: np.ndarray,
    power: np.ndarray,
    antennas: int,
    damaged: np.ndarray,
) -> tuple[np.ndarray, float]:
    """Estimate each slot's undecoded power, and the frame's whole power, from f and g alone.

    With the found packets projected out, f/‖φ‖ has the power that the rest has in the direction of φ:
    σ² for noise, and about M times its own for a user on that pilot.
    """
    if damaged.all():
        return np.zeros(layout.slots), 0.0
    along, statistic, degrees, uneven = _inspect(layout, ledger, filtered, power, antennas)
    levels, whole = power * (layout.pilots / antennas), ~damaged
    total, quietest = levels.mean(axis=1), along[whole].mean(axis=1).min()
    noise = min(quietest, noise_floor(levels[whole], antennas))
    excess = np.maximum(along.sum(axis=1) - layout.pilots * noise, 0) / (antennas + layout.pilots - 1)
    floor = min(quietest, MAX_FOCUS * noise) if layout.pilots * antennas >= 64 else quietest
    shows = uneven | (along.max(axis=1) > floor * (2 + 8 / min(filtered.shape[2], _PROBES) ** 0.5))
    if ledger.used[0] < whole.sum() / 4 and total[whole].any():
        pool = whole & ~shows if shows[whole].mean() < 0.5 else whole
        focus = max(along[pool].mean() / (total[pool].mean() + 1e-300), 1.0)  # M over the antennas that count
        if is_crowded(statistic[pool] / focus, degrees[pool]):
            shows, excess = whole, np.maximum(excess, total - levels.min(axis=1))
    return np.where(shows & whole & (excess > IMPERFECTION * total), excess, 0.0), float(total.sum())
