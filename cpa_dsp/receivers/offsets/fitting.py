"""Cancelling a slot's decoded bursts, each with its own delay, carrier offset and basis functions.

The window's bins are Y = H·B + noise, (M, N). A row of B is a burst at its user's offsets, or such a burst
times a polynomial in frequency (multipath) or in time (Doppler, phase noise), with a channel of its own.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...air.waveforms.burst_map import BurstMap
from .algebra import adjoint, energy, power, whitener

DELAY, CARRIER = range(2)
_BURST_RIDGE = 1e-3  # beside a burst's energy of L; it keeps bursts that are nearly dependent apart
_MOST_STEPS = 5
_LONGEST_STEP = 0.7  # radians rms: beyond this the ramp is far from linear
_SETTLED = 0.02  # radians rms: a step that would win less than −34 dB of a user's power
_FREQUENCY_ORDER, _TIME_ORDER = 5, 2  # enough for echoes of about a symbol, and for a slow fade
_SIGNIFICANT = 3.7  # standard deviations, for a basis function to be kept
_STRONG = 10.0  # and for it to be cancelled before a search, where it costs each user one symbol's worth
_MOST_FILLED = 0.55  # the share of a slot's symbols that the rows of B may use up


class Fit(NamedTuple):
    basis: np.ndarray
    """(rows, N): Q, an orthonormal basis of B"""
    rest: np.ndarray
    """(M, N): Y − Y·Qᴴ·Q"""
    offsets: np.ndarray
    """(k, 2): each user's DELAY and CARRIER offset, by this slot alone"""
    precision: np.ndarray
    """(k, 2): the inverse of their variances"""
    found: float
    """The energy of the users' constant channels."""
    strong: int
    """The first rows of Q: the bursts, and those basis functions that a search is better off without."""


def _polynomials(points: np.ndarray, weights: np.ndarray, order: int) -> np.ndarray:
    """Return the orthonormal polynomials of degree 1 to `order`, or as many as the points allow."""
    order = min(order, len(np.unique(points)) - 1)
    powers = np.vander(points / (np.abs(points).max() or 1), order + 1, increasing=True).astype(float)
    triangle = np.linalg.qr(powers * np.sqrt(weights)[:, None], mode="r")
    return (powers @ np.linalg.inv(triangle)).T[1:].astype(np.float32)


@lru_cache(maxsize=8)
def _basis_functions(burst_map: BurstMap) -> tuple[np.ndarray, np.ndarray]:
    """Return those in frequency, (orders, N), and those in time, (orders, L)."""
    even = np.full(len(burst_map.times), 1 / len(burst_map.times))
    return (
        _polynomials(burst_map.frequencies, burst_map.weights, _FREQUENCY_ORDER),
        _polynomials(burst_map.times, even, _TIME_ORDER),
    )


def fit_bursts(
    burst_map: BurstMap,
    received: np.ndarray,
    bursts: np.ndarray,
    offsets: np.ndarray,
    precision: np.ndarray,
    ridge: float,
) -> Fit:
    """Fit `bursts` (k, L) to `received` (M, N).

    `offsets` and `precision` (k, 2) are what other slots have shown of the users. `ridge` is the energy up to
    which a direction in space counts as noise.
    """
    scales, prior, own, own_precision = burst_map.ramp_scales, offsets, offsets, 0 * precision
    if not len(bursts):
        return Fit(received[:0], received, own, own_precision, 0.0, 0)
    longest = np.where(scales > 0, _LONGEST_STEP / (scales + 1e-30), 0)
    for steps_left in reversed(range(_MOST_STEPS)):
        turned = bursts * burst_map.carrier_ramp(offsets[:, CARRIER])
        rows, timed = burst_map.forward(np.stack([turned, turned * burst_map.times]), offsets[:, DELAY])
        inverse = whitener(rows, _BURST_RIDGE)
        basis = inverse @ rows
        parts = received @ adjoint(basis)
        rest = received - parts @ basis
        spatial = whitener(rest, ridge)
        white = spatial @ rest
        slopes = np.stack([rows * -burst_map.frequencies, timed])
        slopes -= slopes @ adjoint(basis) @ basis
        step, own_precision = _gauss_newton(white, (spatial @ (parts @ inverse)).T, slopes)
        own = offsets + step.clip(-longest, longest)
        moved = (own * own_precision + prior * precision) / (own_precision + precision + 1e-300) - offsets
        errors = moved**2 * (own_precision + precision)
        if not steps_left or not np.any((np.abs(moved) * scales > _SETTLED) & (errors > 4)):
            break
        offsets = offsets + moved

    fit = Fit(basis, rest, own, own_precision, float(energy(parts).sum()), len(basis))
    in_frequency, in_time = _basis_functions(burst_map)
    functions = (
        rows * in_frequency[:, None],
        burst_map.forward(turned * in_time[:, None], offsets[:, DELAY]),
    )
    return _with_basis_functions(fit, white, functions, len(bursts[0]))


def _gauss_newton(
    white: np.ndarray, channels: np.ndarray, slopes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a step on each user's offsets, and its precision, (k, 2) each.

    The rest (M, N) and the channels (k, M) are whitened in space, so each user's error is read through the
    filter that best rejects the undecoded users. `slopes` (2, k, N) are the rows' derivatives over 2πi, less
    their part along Q. What lies along a user's own slope is taken out of its whitening again: in multipath,
    the filter would null the very error that it is to read.
    """
    sizes = energy(slopes) + np.float32(1e-20)
    along = slopes.conj() @ white.T / np.sqrt(sizes)[..., None]
    filters = channels + along * (np.vecdot(along, channels) / np.maximum(1 - energy(along), 1e-4))[..., None]
    filters /= np.vecdot(filters, channels).real[..., None] + np.float32(1e-30)
    steps = np.vecdot(filters, along).imag / (2 * np.pi * np.sqrt(sizes))
    # The whitened rest has at most unit energy in any direction, of which the slope's own part is no noise.
    scatter = np.maximum(energy(filters) - power(np.vecdot(filters, along)), 0) / (2 * white.shape[1])
    return steps.T.astype(float), ((2 * np.pi) ** 2 * sizes / (scatter.astype(float) + 1e-9)).T


def _with_basis_functions(
    fit: Fit, white: np.ndarray, functions: tuple[np.ndarray, np.ndarray], length: int
) -> Fit:
    """Also cancel those of `functions`, (orders, k, N) each, that lie in the row space of the rest.

    A row that has nothing to do with the rest has the share rank/(free dimensions) there, by chance.
    """
    known, size = fit.basis.shape
    rows = np.concatenate([kind.reshape(-1, size) for kind in functions])
    free, room = max(length - known, 1), int(_MOST_FILLED * length) - known
    rank = float(energy(white).sum())
    shares = energy(rows @ adjoint(white)) / free
    spread = max(1 - rank / free, 0.1) / (9 * max(rank, 1))  # Wilson and Hilferty's form of the tail
    sigmas = (np.cbrt(shares * free / max(rank, 1)) - 1) / spread**0.5
    best = np.argsort(-sigmas)[: max(min(np.count_nonzero(sigmas > _SIGNIFICANT), room), 0)]
    if not len(best):
        return fit
    rows = rows[best]
    rows -= rows @ adjoint(fit.basis) @ fit.basis
    basis = whitener(rows, _BURST_RIDGE) @ rows
    rest, strong = fit.rest - fit.rest @ adjoint(basis) @ basis, np.count_nonzero(sigmas[best] > _STRONG)
    return fit._replace(basis=np.vstack([fit.basis, basis]), rest=rest, strong=known + int(strong))
