"""One sweep of the subspace receiver over one slot.

A *candidate* is an estimate of one burst, anchored to a pilot. A sweep factors the slot's row space, then
alternates between pulling each candidate toward QPSK and projecting it on that space. Each half passes on
only what it added (as in expectation propagation), so that a candidate cannot feed on its own errors.

A candidate that is clearly one user, but fails its CRC, turns *soft*: the next sweep takes it out of the
slot for all the others, as it does a found packet, and starts a new candidate on its pilot. This is what
lets a slot with more users than antennas unravel.
"""

from typing import NamedTuple

import numpy as np

from .._jit import kernel
from ..air.packet import seed_of
from ..air.schedule import pilot_in_slot
from .blas import ADJOINT, PLAIN, multiply
from .decision import ANY_PILOT, decide, measure_sinr
from .denoise import blind_sinr, normalise, phase_drift, soft_symbols
from .known import fill_bursts
from .layout import Layout
from .ledger import CARRIER, Ledger, next_round, record
from .rowspace import RowSpace, project, row_space
from .vectors import add, assign, energy, rescale, turn

FREE, SEARCHING, SOFT = range(3)


class Recipe(NamedTuple):
    """How a sweep goes. The values come from a random search on simulated frames."""

    iterations: int
    pilot_weight: float
    """The amplitude of the pilot symbols beside the data's: they are certain, so they count for more."""
    ridge: float
    """λ, in units of σ²(√M + √L)², the largest eigenvalue that noise gives."""
    kick: float
    """The amplitude of a new candidate's random data, which breaks the tie between users on one pilot."""
    sharpness: float
    """g, for a searching candidate."""
    boldness: float
    """The weight of a searching candidate's data beside its pilot."""
    extrinsic: float
    """The share of its input that the pull toward QPSK leaves out of its output."""
    trust: float
    """How much of its part along the known bursts a searching candidate keeps, once under way."""
    soft_trust: float
    promotion: float
    """The SINR above which a candidate turns soft."""
    demotion: float
    lifetime: int
    """The iterations after which a searching candidate gives way to a new one."""
    drift: float
    soft_extrinsic: float


class Candidates(NamedTuple):
    """One row a candidate."""

    state: np.ndarray
    pilot: np.ndarray
    age: np.ndarray
    sinr: np.ndarray
    carrier: np.ndarray
    """ω in radians a symbol, already taken out of `estimate`"""
    estimate: np.ndarray
    """(rows, D): z"""


def new_candidates(layout: Layout, soft_rows: int) -> Candidates:
    rows = layout.pilots + soft_rows
    counts, values = np.zeros((3, rows), np.int64), np.zeros((2, rows))
    estimates = np.empty((rows, layout.length - layout.pilots), np.complex64)
    return Candidates(counts[0], counts[1], counts[2], values[0], values[1], estimates)


@kernel
def _rows_where(candidates: Candidates, least_state: int) -> np.ndarray:
    rows, count = np.empty(len(candidates.state), np.int64), 0
    for row in range(len(rows)):
        if candidates.state[row] >= least_state:
            rows[count] = row
            count += 1
    return rows[:count]


@kernel
def _burst(
    layout: Layout, recipe: Recipe, candidates: Candidates, row: int, extrinsic: float, out: np.ndarray
) -> None:
    """Write a candidate's burst (L,), pulled toward QPSK, and move its carrier offset toward the best fit."""
    estimate, data, sinr = candidates.estimate[row], out[layout.pilots :], candidates.sinr[row]
    assign(out[: layout.pilots], layout.book[candidates.pilot[row]], recipe.pilot_weight)
    if candidates.age[row] == 0:
        assign(data, estimate, recipe.kick)
        return
    soft = candidates.state[row] == SOFT
    slope = soft_symbols(
        estimate, min((2 * sinr * (1 + sinr)) ** 0.5, 12.0) if soft else recipe.sharpness, data
    )
    drift, sigmas = phase_drift(estimate, data, layout.pilots / 2)
    add(data, estimate, complex(-extrinsic * slope))
    rescale(
        data, 1 / max(1 - extrinsic * slope * (sinr / (1 + sinr)) ** 0.5, 0.2) if soft else recipe.boldness
    )
    if sigmas > recipe.drift or candidates.carrier[row]:
        turn(data, candidates.carrier[row] * layout.pilots / 2, candidates.carrier[row])
        candidates.carrier[row] += 2 * drift


@kernel
def _start(
    layout: Layout, recipe: Recipe, candidates: Candidates, space: RowSpace, busy: np.ndarray, seed: int
) -> None:
    """Start a candidate on each busy pilot that has none searching."""
    wanted = busy.copy()
    for row in range(len(candidates.state)):
        if candidates.state[row] == SEARCHING:
            wanted[candidates.pilot[row]] = False
    row, noise = 0, np.uint32(seed * 2654435761 + 1)
    for pilot in range(layout.pilots):
        while row < len(candidates.state) and candidates.state[row] != FREE:
            row += 1
        if wanted[pilot] and row < len(candidates.state):
            candidates.state[row], candidates.pilot[row], candidates.age[row] = SEARCHING, pilot, 0
            candidates.sinr[row] = candidates.carrier[row] = 0.0
            parts = candidates.estimate[row].view(np.float32)
            for i in range(len(parts)):
                noise = np.uint32(noise * 1664525 + 1013904223)
                parts[i] = np.float32(np.int32(noise)) * np.float32(1.5**0.5 / 2**31)


@kernel
def _try(
    layout: Layout, ledger: Ledger, candidates: Candidates, row: int, slot: int, pilot: int, sic_round: int
) -> bool:
    """Free a candidate if it decodes, and record its packet."""
    packet, estimate = np.empty(layout.packet_bytes, np.uint8), candidates.estimate[row]
    if not decide(layout, estimate, slot, pilot, packet):
        return False
    origin = (slot, pilot_in_slot(seed_of(packet), slot, layout.pilots), sic_round)
    if record(layout, ledger, packet, origin, measure_sinr(layout, estimate, packet), estimate):
        ledger.offsets[ledger.count[0] - 1, CARRIER] = 0.0
    candidates.state[row] = FREE
    return True


@kernel
def _iterate(
    layout: Layout, recipe: Recipe, candidates: Candidates, space: RowSpace, rows: np.ndarray, own: np.ndarray
) -> None:
    """Take the candidates in `rows` once toward QPSK and once back to the row space."""
    bursts = np.empty((len(rows), layout.length), np.complex64)
    trust, selves = np.empty(len(rows)), np.empty(len(rows), np.int64)
    for i, row in enumerate(rows):
        soft = candidates.state[row] == SOFT
        _burst(layout, recipe, candidates, row, recipe.extrinsic, bursts[i])
        trust[i] = (
            recipe.soft_trust if soft else recipe.trust * min(max((candidates.age[row] - 2) / 6, 0.0), 1.0)
        )
        if candidates.sinr[row] > recipe.promotion:
            trust[i] = recipe.soft_trust
        selves[i] = own[row]
    projected = np.empty((len(rows), layout.length - layout.pilots), np.complex64)
    project(space, bursts, trust, selves, projected)
    for i, row in enumerate(rows):
        estimate = candidates.estimate[row]
        assign(estimate, projected[i], 1.0)
        if candidates.carrier[row]:
            turn(estimate, -candidates.carrier[row] * layout.pilots / 2, -candidates.carrier[row])
        normalise(estimate)
        candidates.sinr[row] = blind_sinr(estimate)
        candidates.age[row] += 1


@kernel
def sweep(
    layout: Layout,
    recipe: Recipe,
    ledger: Ledger,
    candidates: Candidates,
    slot: int,
    rows: np.ndarray,
    noise: float,
    antennas: int,
    seed: int,
) -> None:
    """Run one sweep on Y (`rows`), and record the packets it finds. `seed` varies the starts."""
    known, soft, pilots = ledger.known[slot], _rows_where(candidates, np.int64(SOFT)), layout.pilots
    bursts, own = (
        np.empty((known + len(soft), layout.length), np.complex64),
        np.full(len(candidates.state), -1),
    )
    fill_bursts(layout, ledger, slot, bursts)
    for i in range(known):
        rescale(bursts[i][:pilots], recipe.pilot_weight)
    for i, row in enumerate(soft):
        _burst(layout, recipe, candidates, row, recipe.soft_extrinsic, bursts[known + i])
        own[row] = i
    ridge = recipe.ridge * noise * (antennas**0.5 + layout.length**0.5) ** 2
    space = row_space(rows, bursts, len(soft), ridge)
    _start(layout, recipe, candidates, space, busy_pilots(layout, recipe, space, rows, noise, antennas), seed)

    sic_round, worth_trying = next_round(ledger, slot), 0.0 if layout.coded else 3.0
    for _ in range(recipe.iterations):
        live = _rows_where(candidates, np.int64(SEARCHING))
        _iterate(layout, recipe, candidates, space, live, own)
        for row in live:
            if candidates.sinr[row] >= worth_trying:
                _try(layout, ledger, candidates, row, slot, candidates.pilot[row], sic_round)
    # A clear candidate that still fails has strayed to a user of another pilot, whose phase is not its own.
    for row in _rows_where(candidates, np.int64(SEARCHING)):
        if candidates.sinr[row] > worth_trying + 3:
            for _ in range(4):
                if _try(layout, ledger, candidates, row, slot, ANY_PILOT, sic_round):
                    break
                turn(candidates.estimate[row], np.pi / 2, 0.0)


@kernel
def busy_pilots(
    layout: Layout, recipe: Recipe, space: RowSpace, rows: np.ndarray, noise: float, antennas: int
) -> np.ndarray:
    """Return, for each pilot, whether more than noise is left on it."""
    pilots, known = layout.pilots, space.basis[space.rank :]
    parts = np.empty((len(rows), len(known)), np.complex64)
    multiply(rows, PLAIN, known, ADJOINT, parts, 1.0, 0.0)
    rest = rows[:, :pilots].copy()
    multiply(parts, PLAIN, known[:, :pilots], PLAIN, rest, -1.0, 1.0)
    estimates = np.empty((pilots, len(rows)), np.complex64)
    multiply(layout.book, PLAIN, rest, ADJOINT, estimates, 1.0, 0.0)
    busy = np.empty(pilots, np.bool_)
    for j in range(pilots):
        busy[j] = (
            energy(estimates[j])
            > (1 + 3 / antennas**0.5) * noise * antennas * pilots * recipe.pilot_weight**2
        )
    return busy


@kernel
def review(layout: Layout, recipe: Recipe, ledger: Ledger, candidates: Candidates, slot: int) -> int:
    """Between sweeps: promote, demote and retire candidates, drop copies, and return how many are soft."""
    rows, known = _rows_where(candidates, np.int64(SEARCHING)), ledger.known[slot]
    bursts = np.empty((known + len(rows), layout.length), np.complex64)
    fill_bursts(layout, ledger, slot, bursts)
    for i, row in enumerate(rows):
        assign(bursts[known + i][layout.pilots :], candidates.estimate[row], 1.0)
        soft = candidates.state[row] == SOFT
        if candidates.sinr[row] > (recipe.demotion if soft else recipe.promotion):
            candidates.state[row] = SOFT
        else:
            candidates.state[row] = SEARCHING if candidates.age[row] < recipe.lifetime else FREE
    data = bursts[:, layout.pilots :]
    overlap = np.empty((len(rows), len(bursts)), np.complex64)
    multiply(data[known:], PLAIN, data, ADJOINT, overlap, 1 / data.shape[1], 0.0)
    for i, row in enumerate(rows):
        for j in range(len(bursts)):
            if abs(overlap[i, j]) > 0.55 and j != known + i:
                other = rows[max(j - known, 0)]
                if j < known or (
                    candidates.state[other] == SOFT and candidates.sinr[other] >= candidates.sinr[row]
                ):
                    candidates.state[row] = FREE
    return len(_rows_where(candidates, np.int64(SOFT)))
