"""Semi-blind separation of a slot's undecoded users, each at its own delay and carrier offset.

A candidate starts on a pilot and a delay that show in the slot. It then goes back and forth between QPSK
(`denoise`) and the row space of the slot. Each half passes on only what it added, as in vector approximate
message passing (Rangan, Schniter and Fletcher), and the linear half also takes a Newton step on the delay.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...air.waveforms.burst_map import BurstMap
from .algebra import adjoint, energy, power
from .denoise import Denoised, denoise

# These come from a coordinate search on crowded slots of 8 and 64 antennas. Only the first is critical.
_EXTRINSIC = 0.92  # the share of its own input that is taken out of the denoiser's output
_INIT_AMPLITUDE = 0.45  # of a new candidate's random data, which breaks the tie between users on one pilot
_PILOT_WEIGHTS = (0.7, 1.1)  # beside the data, at no SINR and from `_CLEAR_SINR` up
_CLEAR_SINR = 5.0
_LEAST_SCORE = 0.3  # of one user's, for a pilot and delay to get a candidate
_CLAIMS = 1 / (1 + 0.6 * np.arange(4))  # of a peak's first, second, … candidate, beside its score
_LONGEST_STEP = 0.3  # radians rms, of a delay in one iteration
_REASSIGN_EVERY = 4  # iterations
_REASSIGN_MARGINS = (2.5, 1.15)  # by which another pilot and delay must fit better, at those two SINRs

Harvest = Callable[[int, Denoised, np.ndarray, np.ndarray], np.ndarray]
"""Takes an iteration's number and its candidates, with their pilots and delays. Returns which are done."""


class Depth(NamedTuple):
    """How hard a slot is searched."""

    iterations: int
    starts: float
    """Candidates for each dimension of the row space."""
    most_starts: int = 1024


class RowSpace(NamedTuple):
    unknown: np.ndarray
    """(rank, N): V, such that b·Vᴴ·V is the soft projection of b on the undecoded users"""
    known: np.ndarray
    """(rows, N): Q, an orthonormal basis of what was cancelled"""


def _starts(scores: np.ndarray, wanted: int) -> tuple[np.ndarray, np.ndarray]:
    """Share `wanted` candidates among the peaks of `scores` (delays, τ). Return their delays and pilots.

    A peak that is twice as high is likely to be two users, and gets more.
    """
    padded = np.pad(scores, ((1, 1), (0, 0)))
    delay, pilot = np.nonzero((scores >= padded[:-2]) & (scores > padded[2:]) & (scores > _LEAST_SCORE))
    claims = np.outer(_CLAIMS, scores[delay, pilot])
    chosen = np.argsort(-claims, axis=None)[:wanted] % max(len(delay), 1)
    return delay[chosen], pilot[chosen]


def _pilot_scores(scanned: np.ndarray, book: np.ndarray) -> np.ndarray:
    """Return the power on each pilot of a scan (n, delays, L): (n, delays, τ)."""
    heads = scanned[..., : len(book)]
    return power(heads.reshape(-1, len(book)) @ adjoint(book)).reshape(heads.shape)


def separate(
    burst_map: BurstMap,
    book: np.ndarray,
    space: RowSpace,
    depth: Depth,
    harvest: Harvest,
    rng: np.random.Generator,
) -> bool:
    """Search one slot, offering the candidates to `harvest` after each iteration. Say whether it had any."""
    length, pilots, grid = len(burst_map.times), len(book), burst_map.delays
    leverage = burst_map.scan_power(space.unknown), burst_map.scan_power(space.known)
    scores = _pilot_scores(burst_map.scan(space.unknown), book).sum(axis=0) * length / pilots**2  # 1 a user
    rank = float(energy(space.unknown).sum())
    place, pilot = _starts(scores, min(int(depth.starts * rank) + 4, depth.most_starts))
    delay = grid[place]
    sinr: np.ndarray = np.zeros(len(place))

    mean: np.ndarray = np.zeros((len(pilot), length), np.complex64)
    mean[:, :pilots] = book[pilot]
    extrinsic = mean.copy()
    noise = rng.standard_normal((len(pilot), 2 * (length - pilots)), np.float32).view(np.complex64)
    extrinsic[:, pilots:] = noise * np.float32(_INIT_AMPLITUDE * 0.5**0.5)
    for iteration in range(depth.iterations):
        if not len(pilot):
            break
        estimates, bins, delay = _project(burst_map, space, leverage, extrinsic, mean, delay)
        if (iteration + 1) % _REASSIGN_EVERY == 0:
            _reassign(burst_map, book, bins, estimates, pilot, delay, sinr)
        estimates /= np.sqrt(energy(estimates[:, pilots:]) / (length - pilots) + np.float32(1e-30))[:, None]
        denoised = denoise(burst_map, estimates, book[pilot])
        going = ~harvest(iteration, denoised, pilot, delay)
        extrinsic = denoised.mean - _EXTRINSIC * denoised.slope[:, None] * estimates
        extrinsic[:, :pilots] *= np.interp(denoised.sinr, (0, _CLEAR_SINR), _PILOT_WEIGHTS)[:, None]
        mean = _extrinsic_mean(denoised, estimates, pilots)
        extrinsic, mean, pilot, delay, sinr = (
            rows[going] for rows in (extrinsic, mean, pilot, delay, denoised.sinr)
        )
    return len(place) > 0


def _extrinsic_mean(denoised: Denoised, estimates: np.ndarray, pilots: int) -> np.ndarray:
    """Return the pilots, and the best linear estimate of the data from what the denoiser added to them."""
    mean, length = denoised.mean.copy(), estimates.shape[1]
    share = _EXTRINSIC * denoised.slope * length / (length - pilots)
    added = mean[:, pilots:] - share[:, None] * estimates[:, pilots:]
    common = energy(mean[:, pilots:]) - share * denoised.amplitude * (length - pilots)  # Σ added·x*
    mean[:, pilots:] = added * (common.clip(0) / (energy(added) + np.float32(1e-30)))[:, None]
    return mean


def _project(
    burst_map: BurstMap,
    space: RowSpace,
    leverage: tuple[np.ndarray, np.ndarray],
    extrinsic: np.ndarray,
    mean: np.ndarray,
    delay: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the candidates' next estimates (n, L), their bins (n, N), and their next delays.

    Cancelling took each burst's part along Q with it, and its `mean` restores that. `leverage`
    (delays, L) is how much a symbol echoes itself through V and through Q; the echo is taken out.
    """
    grid, frequencies = burst_map.delays, burst_map.frequencies
    ramp = burst_map.delay_ramp(delay)
    sent = burst_map.spread(extrinsic) * ramp
    believed = burst_map.spread(mean) * ramp
    bins = sent @ adjoint(space.unknown) @ space.unknown
    nearest = np.abs(delay[:, None] - grid).argmin(axis=1)
    echo = leverage[0][nearest] * extrinsic
    filled, cancelled = float(leverage[0].mean()), float(leverage[1].mean())
    gain = (np.vecdot(believed, bins) - np.vecdot(mean, echo)).real / energy(mean)
    gain = (np.maximum(gain, 0) / max(1 - filled - cancelled, 0.1))[:, None]
    restored = bins + (believed @ adjoint(space.known) * gain) @ space.known
    estimates = burst_map.gather(restored * ramp.conj()) - echo - gain * leverage[1][nearest] * mean
    if burst_map.max_delay:
        products = (restored - filled * sent - gain * cancelled * believed) * sent.conj()
        stiffness = np.maximum(products.real.sum(axis=1), 1e-20) * 2 * np.pi * burst_map.bandwidth**2
        longest = _LONGEST_STEP / (2 * np.pi * burst_map.bandwidth)
        delay = delay - np.clip(products.imag @ frequencies / stiffness, -longest, longest)
        delay = delay.clip(-burst_map.max_delay, burst_map.max_delay)
    return estimates, restored, delay


def _reassign(
    burst_map: BurstMap,
    book: np.ndarray,
    bins: np.ndarray,
    estimates: np.ndarray,
    pilot: np.ndarray,
    delay: np.ndarray,
    sinr: np.ndarray,
) -> None:
    """Move the candidates that have strayed to a user on another pilot, or a whole symbol away."""
    scanned = burst_map.scan(bins)
    scores = _pilot_scores(scanned, book)
    rows, nearest = np.arange(len(bins)), np.abs(delay[:, None] - burst_map.delays).argmin(axis=1)
    place, best = np.divmod(scores.reshape(len(bins), -1).argmax(axis=1), len(book))
    elsewhere = (best != pilot) | (np.abs(place - nearest) > 1)
    margin = np.interp(sinr, (0, _CLEAR_SINR), _REASSIGN_MARGINS)
    strayed = elsewhere & (scores[rows, place, best] > margin * scores[rows, nearest, pilot])
    pilot[strayed], delay[strayed] = best[strayed], burst_map.delays[place[strayed]]
    estimates[strayed] = scanned[rows[strayed], place[strayed]]
