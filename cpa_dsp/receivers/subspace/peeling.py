"""Peeling: the cheap way through a frame whose slots each hold fewer users than there are antennas.

Then every burst lies in the row space of Y itself, so one projection P = Yᴴ·(Y·Yᴴ + λI)⁻¹·Y serves a slot
to the end, and no decoded burst need be fitted. Projecting pilot j gives z_j, the mean of the bursts on it.
Decoded ones are taken out of z_j by correlation, as the paper's receiver does with f_j. When one is left,
a few projections of its own soft symbols clean it. When that stalls, the pilots that are still shared are
split from random data, as in `separation`.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels import blas
from ..._kernels.blas import ADJOINT, AS_IS, NORMAL, multiply, multiply_wide
from ..._kernels.jit import kernel
from ..._kernels.shuffles import transpose
from ..._kernels.vectors import add, assign, dot, energy, fill_noise, rescale
from ...air.codes.compiled import modulate
from ...air.packet import seed_of
from ...air.schedule import pilot_in_slot
from ..decision import SHORT_LIST, measure_sinr
from ..first_pass import FrameSamples, load_slot
from ..layout import Layout
from ..sic.decoded import DecodedPackets, attempt, next_round, record
from .denoise import blind_sinr, normalise, soft_symbols
from .params import SeparationParams, search_sharpness
from .rowspace import noise_ridge

_ONE_USER = 2.6  # the SINR from which z_j is one user's: an even mix of two reads as 2.4 at the most
_WORTH_A_CRC = 4.5  # an SINR; below it, another projection is the better use of the time
_LEFT = 0.45  # of a decoded user's share of z_j: each user left has as much, and the errors about a tenth


class Projections(NamedTuple):
    """One entry a slot."""

    inverse: np.ndarray
    """(Δ, M, M): (Y·Yᴴ + λI)⁻¹, with the pilots weighted"""
    mixtures: np.ndarray
    """(Δ, τ, D): z_j"""
    leverage: np.ndarray
    """The mean of P's diagonal on the data; negative until the slot is factored."""
    busy: np.ndarray
    """(Δ, τ): whether each pilot may still hold an undecoded user"""
    tried: np.ndarray
    """(Δ, τ): its count of decoded users when it was last looked at"""


def new_projections(layout: Layout, antennas: int, busy: np.ndarray) -> Projections:
    return Projections(
        np.empty((layout.slots, antennas, antennas), np.complex64),
        np.empty((*busy.shape, layout.length - layout.pilots), np.complex64),
        np.full(layout.slots, -1.0),
        busy.copy(),
        np.full(busy.shape, -1),
    )


@kernel
def _weighted(samples: FrameSamples, slot: int, pilots: int, weight: float) -> tuple[np.ndarray, np.ndarray]:
    """Return Y (M, L), with its pilots weighted, and Yᴴ."""
    adjoint = load_slot(samples, slot)
    rescale(adjoint[:pilots].reshape(-1), weight)
    rows, parts = blas.aligned(adjoint.shape[1], len(adjoint)), adjoint.reshape(-1).view(np.float32)
    transpose(adjoint, AS_IS, rows)
    for i in range(len(parts) // 2):
        parts[2 * i], parts[2 * i + 1] = parts[2 * i], -parts[2 * i + 1]
    return rows, adjoint


@kernel
def _project(rows: np.ndarray, adjoint: np.ndarray, inverse: np.ndarray, bursts: np.ndarray) -> np.ndarray:
    """Return bursts·P. Bursts shorter than L go on with zeros."""
    shape = (len(bursts), len(rows))
    parts, weights = np.empty(shape, np.complex64), np.empty(shape, np.complex64)
    out = np.empty((len(bursts), rows.shape[1]), np.complex64)
    multiply_wide(bursts, AS_IS, adjoint[: bursts.shape[1]], parts)
    multiply_wide(parts, AS_IS, inverse, weights)
    multiply_wide(weights, AS_IS, rows, out)
    return out


@kernel
def _factor(
    layout: Layout, rows: np.ndarray, adjoint: np.ndarray, noise: float, out: Projections, slot: int
) -> None:
    (antennas, length), pilots, inverse = rows.shape, layout.pilots, out.inverse[slot]
    ridge = noise_ridge(noise, antennas, length) + 2e-6 * energy(rows.reshape(-1))  # or what rounding gives
    root = blas.whitener(blas.gram(rows), ridge)
    multiply(root, ADJOINT, root, NORMAL, inverse, 1.0, 0.0)
    projected, trace = (
        _project(rows, adjoint, inverse, layout.book),
        antennas - ridge * energy(root.reshape(-1)),
    )
    for j in range(pilots):
        assign(out.mixtures[slot, j], projected[j][pilots:], 1.0)
        trace -= dot(projected[j][:pilots], layout.book[j]).real / pilots
    out.leverage[slot] = max(trace / (length - pilots), 0.0)


@kernel
def _deflate(estimate: np.ndarray, known: np.ndarray, known_pilots: np.ndarray, pilot: int) -> float:
    """Take the `known` data on a pilot out of its `estimate`. Return the energy of the least."""
    least = np.inf
    for k in range(len(known)):
        if known_pilots[k] == pilot:
            share = dot(estimate, known[k]) / len(estimate)
            add(estimate, known[k], -share)
            least = min(least, abs(share) ** 2 * len(estimate))
    return least if least < np.inf else 0.0


@kernel
def _peel_slot(
    layout: Layout,
    params: SeparationParams,
    decoded: DecodedPackets,
    samples: FrameSamples,
    state: Projections,
    slot: int,
    noise: float,
    seed: int,
) -> None:
    pilots, length, members = layout.pilots, layout.length - layout.pilots, decoded.members[slot]
    rows = adjoint = np.empty((0, 0), np.complex64)
    if state.leverage[slot] < 0:
        rows, adjoint = _weighted(samples, slot, pilots, params.pilot_weight)
        _factor(layout, rows, adjoint, noise, state, slot)
    known, counts = np.empty((decoded.known[slot], length), np.complex64), np.zeros(pilots, np.int64)
    known_pilots = np.empty(len(known), np.int64)
    for k in range(len(known)):
        known_pilots[k] = pilot_in_slot(seed_of(decoded.packets[members[k]]), slot, pilots)
        counts[known_pilots[k]] += 1
        if state.busy[slot, known_pilots[k]]:
            modulate(layout.code, decoded.packets[members[k]], known[k])

    estimates, chosen, count = np.empty((pilots, length), np.complex64), np.empty(pilots, np.int64), 0
    for j in range(pilots):
        if state.busy[slot, j] and (seed > 0 or state.tried[slot, j] != counts[j]):
            assign(estimates[count], state.mixtures[slot, j], 1.0)
            least = _deflate(estimates[count], known, known_pilots, j)
            state.busy[slot, j], state.tried[slot, j] = energy(estimates[count]) > _LEFT * least, counts[j]
            normalise(estimates[count], 1.0)
            chosen[count] = j
            count += state.busy[slot, j] and (seed > 0 or blind_sinr(estimates[count]) > _ONE_USER)

    bursts, packet = np.empty((count, layout.length), np.complex64), np.empty(layout.packet_bytes, np.uint8)
    no_prior, sic_round = np.zeros(length, np.complex64), next_round(decoded, slot)
    for iteration in range(params.iterations + 1):
        left = 0
        for i in range(count):
            estimate, pilot, data = estimates[i], chosen[i], bursts[left][pilots:]
            sinr = blind_sinr(estimate)
            if sinr > _WORTH_A_CRC and attempt(layout, decoded, estimate, slot, pilot, packet, SHORT_LIST):
                origin = (slot, pilot, sic_round)
                record(layout, decoded, packet, origin, measure_sinr(layout, estimate, packet), estimate)
                continue
            if sinr > _ONE_USER or iteration:
                add(
                    data,
                    estimate,
                    complex(-soft_symbols(estimate, search_sharpness(params, sinr), no_prior, data)),
                )
                normalise(data, params.clear_data_gain if sinr > _ONE_USER else params.data_gain)
            else:
                fill_noise(data, (seed * layout.slots + slot) * pilots + pilot)
                rescale(data, params.init_amplitude)
            assign(bursts[left][:pilots], layout.book[pilot], params.pilot_weight)
            chosen[left] = pilot
            left += sinr > _ONE_USER or seed > 0
        if not (count := left) or iteration == params.iterations:
            return
        if not len(rows):
            rows, adjoint = _weighted(samples, slot, pilots, params.pilot_weight)
        projected = _project(rows, adjoint, state.inverse[slot], bursts[:count])
        for i in range(count):
            assign(estimates[i], projected[i][pilots:], 1.0)
            add(estimates[i], bursts[i][pilots:], complex(-state.leverage[slot]))
            _deflate(estimates[i], known, known_pilots, chosen[i])
            normalise(estimates[i], 1.0)


@kernel
def peel(
    layout: Layout,
    params: SeparationParams,
    decoded: DecodedPackets,
    samples: FrameSamples,
    state: Projections,
    slots: np.ndarray,
    noise: float,
    seed: int,
) -> None:
    """Decode the users in `slots` that are alone on a pilot. With a `seed` above 0, split the rest too."""
    for slot in slots:
        _peel_slot(layout, params, decoded, samples, state, slot, noise, seed)
