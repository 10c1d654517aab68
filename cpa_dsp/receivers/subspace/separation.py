"""One separation of a slot by the subspace receiver.

It factors the slot's row space, then alternates between pulling each candidate toward QPSK and
projecting it on that space. Each half passes on only what it added (as in expectation propagation),
so that a candidate cannot feed on its own errors.
"""

import numpy as np

from ..._kernels.jit import kernel
from ..._kernels.vectors import add, assign, rescale, turn
from ...air.codes.compiled import modulate
from ...air.packet import seed_of
from ...air.schedule import pilot_in_slot
from ..decision import ANY_PILOT, SHORT_LIST, fits_schedule, measure_sinr
from ..layout import Layout
from ..sic.burst_model import known_bursts
from ..sic.decoded import CARRIER, DEROTATION, DecodedPackets, attempt, next_round, record
from .candidates import CLEAR_SINR, FREE, SEARCHING, SOFT, Candidates, rows_from, start_searching
from .denoise import bayes_sharpness, blind_sinr, coarse_drift, normalise, phase_drift, soft_symbols
from .params import SeparationParams, search_sharpness
from .rowspace import RowSpace, project, row_space

_SEARCHING_EXTRINSIC = 0.975  # the 2.5% of its echo that a candidate keeps damps it
_KNOWN_EXTRINSIC = 0.3  # as a row of Q, a soft burst serves best close to its posterior mean
_SEARCHING_TRUST, _TRUSTED_AGE = 0.25, 6  # a searching candidate is a quarter right after six iterations
_DRIFT_SIGMAS = 4.0  # the evidence at which a candidate starts to follow a carrier offset
_FEEDBACK = 0.35  # the weight, as a prior, of a code word that failed its CRC
_HOPELESS_SINR = 3.0  # with no code, a CRC below this is a waste, and a chance for a false packet


@kernel
def _pull(
    layout: Layout, candidates: Candidates, row: int, sharpness: float, extrinsic: float, out: np.ndarray
) -> float:
    """Write a candidate's data pulled toward QPSK, less `extrinsic` times the input's share in that.

    Return what was taken off. The candidate's carrier offset moves toward the best fit.
    """
    estimate, carrier = candidates.estimate[row], candidates.carrier[row]
    share = extrinsic * soft_symbols(estimate, sharpness, candidates.prior[row], out)
    drift, sigmas = phase_drift(estimate, out, layout.pilots / 2)
    add(out, estimate, complex(-share))
    if carrier:
        turn(out, carrier * layout.pilots / 2, carrier)
    if carrier or sigmas > _DRIFT_SIGMAS:
        candidates.carrier[row] += 1.5 * drift  # soft symbols follow the error, and so hide part of it
    return share


@kernel
def _soft_data(layout: Layout, candidates: Candidates, row: int, extrinsic: float, out: np.ndarray) -> None:
    """Write a soft candidate's data, scaled so that the true data are these plus an unrelated error."""
    sinr = candidates.sinr[row]
    share = _pull(layout, candidates, row, bayes_sharpness(sinr), extrinsic, out)
    rescale(out, 1 / max(1 - share * (sinr / (1 + sinr)) ** 0.5, 0.2))


@kernel
def _next_data(
    layout: Layout, params: SeparationParams, candidates: Candidates, row: int, filled: float, out: np.ndarray
) -> float:
    """Write the data that a candidate is to be projected with, and return the trust in them."""
    sinr, age = candidates.sinr[row], candidates.age[row]
    if age == 0:
        assign(out, candidates.estimate[row], params.init_amplitude)
        return 0.0
    if candidates.state[row] == SOFT:
        _soft_data(layout, candidates, row, 1.0, out)
        rescale(out, 1.15)
        return params.clear_trust
    _pull(layout, candidates, row, search_sharpness(params, sinr), _SEARCHING_EXTRINSIC, out)
    if sinr > CLEAR_SINR:
        normalise(out, params.clear_data_gain)
        return params.clear_trust
    room = (0.25 / max(filled, 0.02)) ** 0.5  # a small row space lets little of the errors through
    normalise(out, params.data_gain * room * (1 + params.gain_ramp * age))
    return _SEARCHING_TRUST * min(age / _TRUSTED_AGE, 1.0)


@kernel
def _iterate(
    layout: Layout, params: SeparationParams, candidates: Candidates, space: RowSpace, own: np.ndarray
) -> None:
    """Take every candidate once toward QPSK and once back to the row space."""
    rows, pilots = rows_from(candidates, SEARCHING), layout.pilots
    bursts = np.empty((len(rows), layout.length), np.complex64)
    trust, selves = np.empty(len(rows)), np.empty(len(rows), np.int64)
    for i, row in enumerate(rows):
        assign(bursts[i][:pilots], layout.book[candidates.pilot[row]], params.pilot_weight)
        trust[i] = _next_data(layout, params, candidates, row, space.filled, bursts[i][pilots:])
        selves[i] = own[row]
    projected = project(space, bursts, trust, selves)
    for i, row in enumerate(rows):
        estimate, carrier = candidates.estimate[row], candidates.carrier[row]
        assign(estimate, projected[i][pilots:], 1.0)
        if carrier:
            turn(estimate, -carrier * pilots / 2, -carrier)
        normalise(estimate, 1.0)
        drift = coarse_drift(estimate)
        if drift:
            turn(estimate, -drift * pilots / 2, -drift)
            candidates.carrier[row] += drift
        candidates.sinr[row] = blind_sinr(estimate)
        candidates.age[row] += 1


@kernel
def _harvest(
    layout: Layout, decoded: DecodedPackets, candidates: Candidates, slot: int, sic_round: int, last: bool
) -> None:
    """Record and free the candidates that decode.

    A good one that fails to the `last` may have strayed to a user of another pilot, whose phase is not
    its own: it is tried in all four.
    """
    packet, code = np.empty(layout.packet_bytes, np.uint8), layout.code
    hopeless = _HOPELESS_SINR if code.transparent else 0.0
    least = code.least_sinr if code.list_decode and not last else hopeless  # a list is dear
    spent = decoded.failed_checks[0] / layout.crc_budget
    least = max(
        least, (6 * spent - 3) * code.least_sinr * (not code.transparent)
    )  # the budget's second half tapers
    for row in rows_from(candidates, SEARCHING):
        estimate, sinr, carrier = candidates.estimate[row], candidates.sinr[row], candidates.carrier[row]
        strayed = last and sinr > hopeless + 3
        for _ in range(4 if strayed else sinr >= least):
            pilot = ANY_PILOT if strayed else candidates.pilot[row]
            if attempt(layout, decoded, estimate, slot, pilot, packet, SHORT_LIST):
                origin = (slot, pilot_in_slot(seed_of(packet), slot, layout.pilots), sic_round)
                new = record(
                    layout, decoded, packet, origin, measure_sinr(layout, estimate, packet), estimate
                )
                if new:  # a small offset may be chance; the residual will tell
                    offsets = decoded.offsets[decoded.used[0] - 1]
                    offsets[CARRIER], offsets[DEROTATION] = (
                        carrier * (abs(carrier) * layout.length > 0.5),
                        carrier,
                    )
                candidates.state[row] = FREE
                break
            if strayed:
                turn(estimate, np.pi / 2, 0.0)
            elif not code.transparent and (
                not code.list_decode or fits_schedule(layout, packet, slot, pilot)
            ):
                modulate(layout.code, packet, candidates.prior[row])
                rescale(candidates.prior[row], _FEEDBACK)


@kernel
def separate(
    layout: Layout,
    params: SeparationParams,
    decoded: DecodedPackets,
    candidates: Candidates,
    slot: int,
    rows: np.ndarray,
    noise: float,
    antennas: int,
    variation: int,
) -> None:
    """Separate a slot's `rows` from `compress`, and record what is found. `variation` varies the starts."""
    known, soft, pilots = decoded.known[slot], rows_from(candidates, SOFT), layout.pilots
    bursts, own = known_bursts(layout, decoded, slot, len(soft)), np.full(len(candidates.state), -1)
    for i, row in enumerate(soft):
        assign(bursts[known + i][:pilots], layout.book[candidates.pilot[row]], 1.0)
        _soft_data(layout, candidates, row, _KNOWN_EXTRINSIC, bursts[known + i][pilots:])
        own[row] = i
    space = row_space(layout.book, rows, bursts, len(soft), params.pilot_weight, noise, antennas)
    start_searching(candidates, space.busy, params.starts, variation)
    sic_round = next_round(decoded, slot)
    for iteration in range(params.iterations):
        _iterate(layout, params, candidates, space, own)
        _harvest(layout, decoded, candidates, slot, sic_round, iteration == params.iterations - 1)
