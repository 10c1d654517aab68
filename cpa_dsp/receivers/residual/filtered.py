"""What the paper's receiver has left undecoded, judged from f and g alone since it has no samples."""

from typing import NamedTuple

import numpy as np

from ..._kernels.blas import ADJOINT, NORMAL, multiply
from ..._kernels.jit import brief_kernel, kernel
from ..._kernels.shuffles import prefetch
from ..._kernels.vectors import assign, energy
from ...air.packet import seed_of
from ...air.schedule import pilot_in_slot
from ..layout import Layout
from ..sic.burst_model import NO_SPARE, known_bursts, orthonormalise
from ..sic.decoded import DecodedPackets
from .noise_tests import SIGMAS, beyond_chance, is_crowded, unevenness
from .slots import IMPERFECTION, MAX_FOCUS, noise_floor

_PROBES = 96  # data symbols looked at, beyond one for each found packet


class _Rest(NamedTuple):
    """One entry a slot."""

    mean: np.ndarray
    """Of the power of the rest along each pilot's φ."""
    peak: np.ndarray
    total: np.ndarray
    """The slot's whole power."""
    statistic: np.ndarray
    """The unevenness of its free pilots."""
    degrees: np.ndarray


@kernel
def _inspect(
    layout: Layout,
    decoded: DecodedPackets,
    filtered: np.ndarray,
    power: np.ndarray,
    antennas: int,
    out: _Rest,
) -> None:
    pilots, free = layout.pilots, np.empty(layout.pilots)
    for slot in range(layout.slots):
        known, count = decoded.known[slot], 0
        length = min(filtered.shape[2], _PROBES + known)
        prefetch(filtered[slot], length)
        bursts, taken = known_bursts(layout, decoded, slot, NO_SPARE), np.zeros(pilots, np.bool_)
        basis, parts = np.empty((known, length), np.complex64), np.empty((pilots, known), np.complex64)
        for i in range(known):
            assign(basis[i], bursts[i][pilots:], 1.0)
            taken[pilot_in_slot(seed_of(decoded.packets[decoded.members[slot, i]]), slot, pilots)] = True
        orthonormalise(basis)
        multiply(filtered[slot][:, :length], NORMAL, basis, ADJOINT, parts, 1.0, 0.0)
        for j in range(pilots):
            rest = max(energy(filtered[slot, j][:length]) - energy(parts[j]), 0.0)
            along = power[slot, j] * rest / max(length - known, 1)
            out.mean[slot] += along / pilots
            out.peak[slot] = max(out.peak[slot], along)
            out.total[slot] += power[slot, j] / antennas
            if not taken[j]:
                free[count] = power[slot, j]
                count += 1
        out.statistic[slot], out.degrees[slot] = unevenness(free[:count], float(antennas)), max(count - 1, 0)


@brief_kernel
def _judge(
    rest: _Rest, damaged: np.ndarray, noise: float, pilots: int, antennas: int, symbols: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return each slot's power beyond the noise, and whether a user shows in it."""
    quietest = np.inf
    for slot in range(len(damaged)):
        quietest = quietest if damaged[slot] else min(quietest, rest.mean[slot])
    noise = min(quietest, noise)
    floor = min(quietest, MAX_FOCUS * noise) if pilots * antennas >= 64 else quietest
    excess, shows = np.empty(len(damaged)), np.empty(len(damaged), np.bool_)
    for slot in range(len(damaged)):
        excess[slot] = pilots * max(rest.mean[slot] - noise, 0.0) / (antennas + pilots - 1)
        uneven = beyond_chance(rest.statistic[slot] / min(MAX_FOCUS, antennas), rest.degrees[slot], SIGMAS)
        stands_out = rest.peak[slot] > floor * (2 + 8 / min(symbols, _PROBES) ** 0.5)
        shows[slot] = (uneven or stands_out) and not damaged[slot]
    return excess, shows


def verdict(
    layout: Layout,
    decoded: DecodedPackets,
    filtered: np.ndarray,
    power: np.ndarray,
    antennas: int,
    damaged: np.ndarray,
) -> tuple[np.ndarray, float]:
    """Estimate each slot's undecoded power, and the frame's whole power, from f and g alone.

    With the found packets projected out, f/‖φ‖ has the power that the rest has in the direction of φ:
    σ² for noise, and about M times its own for a user on that pilot.
    """
    whole = ~damaged
    if not (whole_slots := np.count_nonzero(whole)):
        return np.zeros(layout.slots), 0.0
    rest, scale = _Rest(*np.zeros((len(_Rest._fields), layout.slots))), layout.pilots / antennas
    _inspect(layout, decoded, filtered, power, antennas, rest)
    noise = noise_floor(power if whole_slots == layout.slots else power[whole], antennas) * scale
    excess, shows = _judge(rest, damaged, noise, layout.pilots, antennas, filtered.shape[2])
    if int(decoded.used[0]) < whole_slots / 4 and rest.total[whole].any():
        pool = whole & ~shows if shows[whole].mean() < 0.5 else whole
        focus = rest.mean[pool].mean() / (rest.total[pool].mean() + 1e-300)  # M over the antennas that count
        if is_crowded(rest.statistic[pool] / max(focus, 1.0), rest.degrees[pool]):
            shows, excess = whole, np.maximum(excess, rest.total - power.min(axis=1) * scale)
    return excess * (shows & (excess > IMPERFECTION * rest.total)), float(rest.total.sum())
