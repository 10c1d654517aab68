"""What the paper's receiver has left undecoded, judged from f and g alone since it has no samples."""

import numpy as np

from .._jit import kernel
from ..air.packet import seed_of
from ..air.schedule import pilot_in_slot
from .blas import ADJOINT, PLAIN, multiply
from .known import NO_SPARE, known_bursts, orthonormalise
from .layout import Layout
from .ledger import Ledger
from .residue import IMPERFECTION, MAX_FOCUS, beyond_chance, is_crowded, noise_floor, unevenness
from .vectors import assign, energy


@kernel
def _inspect(
    layout: Layout, ledger: Ledger, filtered: np.ndarray, power: np.ndarray, antennas: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the power of the rest along each φ, (Δ, τ), and the unevenness and count of free pilots."""
    pilots, length = layout.pilots, filtered.shape[2]
    along, free = np.zeros(power.shape), np.empty(pilots)
    statistic, counts = np.zeros(layout.slots), np.zeros(layout.slots)
    for slot in range(layout.slots):
        known, count = ledger.known[slot], 0
        bursts = known_bursts(layout, ledger, slot, NO_SPARE)
        basis = np.empty((known, length), np.complex64)
        taken = np.zeros(pilots, np.bool_)
        for i in range(known):
            assign(basis[i], bursts[i][pilots:], 1.0)
            taken[pilot_in_slot(seed_of(ledger.packets[ledger.members[slot, i]]), slot, pilots)] = True
        orthonormalise(basis)
        parts = np.empty((pilots, known), np.complex64)
        multiply(filtered[slot], PLAIN, basis, ADJOINT, parts, 1.0, 0.0)
        for j in range(pilots):
            rest = max(energy(filtered[slot, j]) - energy(parts[j]), 0.0)
            along[slot, j] = power[slot, j] * rest / max(length - known, 1)
            if not taken[j]:
                free[count] = power[slot, j]
                count += 1
        statistic[slot], counts[slot] = unevenness(free[:count], float(antennas)), count
    return along, statistic, counts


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
    along, statistic, free = _inspect(layout, ledger, filtered, power, antennas)
    levels, degrees, whole = power * (layout.pilots / antennas), np.maximum(free - 1, 0), ~damaged
    total, quietest = levels.mean(axis=1), along[whole].mean(axis=1).min()
    noise = min(quietest, noise_floor(levels[whole], antennas))
    excess = np.maximum(along.sum(axis=1) - layout.pilots * noise, 0) / (antennas + layout.pilots - 1)
    floor = min(quietest, MAX_FOCUS * noise) if layout.pilots * antennas >= 64 else quietest
    shows = along.max(axis=1) > floor * (2 + 8 / filtered.shape[2] ** 0.5)
    shows |= beyond_chance(statistic / min(MAX_FOCUS, antennas), degrees)
    if ledger.used[0] < whole.sum() / 4 and total[whole].any():
        pool = whole & ~shows if shows[whole].mean() < 0.5 else whole
        focus = max(along[pool].mean() / (total[pool].mean() + 1e-300), 1.0)  # M over the antennas that count
        if is_crowded(statistic[pool] / focus, degrees[pool]):
            shows, excess = whole, np.maximum(excess, total - levels.min(axis=1))
    return np.where(shows & whole & (excess > IMPERFECTION * total), excess, 0.0), float(total.sum())
