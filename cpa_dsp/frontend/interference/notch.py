"""Fitting the tones behind a block's spectral lines, so that they can be subtracted.

A tone is x[m, t] = a_m·c(t)·exp(2πi·f·t). Its envelope c is a polynomial of the lowest order that the data
supports, which follows a slow drift in frequency or phase. Subtracting it takes about one of the block's
dimensions from each antenna, and mixes no antenna into another.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .lines import LINE_WIDTH, Lines

_TERMS = 16  # of the envelope, at most; as many again show the noise
_FEWEST_TERMS = 3
_CELL = 64  # samples that share a weight
_QUIETEST = 0.01  # of the mean power: no cell counts as quieter
_SIGNIFICANT = 6.0  # times the noise on a term


class Tone(NamedTuple):
    frequency: float
    """In cycles a sample."""
    gains: np.ndarray
    """(M,)"""
    signal: np.ndarray
    """(n,), of unit power"""


def fit_tones(block: np.ndarray, lines: Lines) -> list[Tone]:
    """Return the tones behind the `lines` of samples (M, n), but not those that change too fast to follow."""
    antennas, length = block.shape
    is_open = np.ones(len(lines.bin), bool)
    tones: list[Tone] = []
    while is_open.any():
        first = int(is_open.argmax())
        heard = np.arange(antennas) if lines.is_shared[first] else lines.antenna[first : first + 1]
        is_heard = np.isin(lines.antenna, heard)
        own = is_open & is_heard & (np.abs(lines.bin - lines.bin[first]) <= LINE_WIDTH)
        basis = _polynomials(length) * _phasors(lines.bin[first : first + 1], length)
        rows = block if lines.is_shared[first] else block[heard]
        terms = np.zeros((antennas, 2 * _TERMS), np.complex64)
        terms[heard] = rows @ basis.conj().T
        # Other lines leak into these terms: those still open as plain sinusoids, and the rest as fitted.
        others = is_open & is_heard & ~own

        leaks = _phasors(lines.bin[others], length) @ basis.conj().T * lines.amplitude[others, None]
        np.subtract.at(terms, lines.antenna[others], leaks.astype(np.complex64))
        for tone in tones:
            if tone.gains[heard].any():
                terms[heard] -= np.outer(tone.gains[heard], basis.conj() @ tone.signal)
        is_open[first] = False
        if fit := _fit_envelope(terms, lines.floor[first], lines.antenna[first]):
            gains, envelope = fit
            frequency = (lines.bin[first] / length + 0.5) % 1 - 0.5
            tones.append(Tone(frequency, gains / length**0.5, envelope @ basis * length**0.5))
            is_open &= ~(own & (gains[lines.antenna] != 0))
        elif own.sum() > antennas / 2:
            is_open &= ~own
    return _reweighted(block, tones)


def _reweighted(block: np.ndarray, tones: list[Tone]) -> list[Tone]:
    """Refine the directions of tones that came through the air, by weighted least squares.

    Their error is the users' correlation with the tone, so the beacon and any silence count for most.
    """
    shared = [tone for tone in tones if np.count_nonzero(tone.gains) > 1]
    if not shared:
        return tones
    length = block.shape[1] // _CELL * _CELL
    rest = (block - sum_of(tones))[:, :length]
    cells = rest.view(np.float32).reshape(len(rest), -1, 2 * _CELL)
    powers = np.vecdot(cells, cells).sum(axis=0)
    weights = (1 / (powers / (powers.mean() + np.float32(1e-30)) + _QUIETEST)).repeat(_CELL)
    signals = np.array([tone.signal[:length] for tone in shared], np.complex64)
    weighted = (signals.conj() * weights).T
    errors = (rest @ weighted @ np.linalg.pinv(signals @ weighted, 1e-2)).T
    refined = []
    for tone, error in zip(shared, errors, strict=True):
        # Along the gains, the error is the envelope's at those times, and not that of the whole block.
        across = error - tone.gains * np.vdot(tone.gains, error) / np.vdot(tone.gains, tone.gains)
        refined.append(tone._replace(gains=tone.gains + across * (tone.gains != 0)))
    return refined + [tone for tone in tones if np.count_nonzero(tone.gains) <= 1]


def sum_of(tones: list[Tone]) -> np.ndarray:
    """Return (M, n) complex64."""
    _, gains, signals = zip(*tones, strict=True)
    return np.array(gains, np.complex64).T @ np.array(signals, np.complex64)


def _fit_envelope(terms: np.ndarray, floor: np.ndarray, lead: int) -> tuple[np.ndarray, np.ndarray] | None:
    """Fit `terms` (M, 2·_TERMS) by gains times one unit envelope: that which antenna `lead` has."""
    is_clear = np.abs(terms[lead]) ** 2 > _SIGNIFICANT * floor[lead]
    is_clear[0] = True
    envelope = terms[lead] * is_clear
    if not envelope.any():
        return None
    envelope /= np.linalg.norm(envelope)
    gains = terms @ envelope.conj()
    misfit = np.mean(np.abs(terms - np.outer(gains, envelope)) ** 2, axis=1)
    follows = misfit < _SIGNIFICANT * floor + 2 * np.abs(gains / gains[lead]) ** 2 * floor[lead]
    weights = follows * gains.conj() / floor
    envelope = weights @ terms
    energies = np.abs(envelope) ** 2
    noise = energies[_TERMS:].mean()
    # A user near the line is coherent across the antennas, so the beam may gather more than the floors say.
    if (
        not noise < _SIGNIFICANT * (np.abs(weights) ** 2 @ floor)
        or energies[:_TERMS].max() < _SIGNIFICANT * noise
    ):
        return None
    order = np.flatnonzero(energies[:_TERMS] > _SIGNIFICANT * noise).max(initial=0) + 2
    envelope[max(order, _FEWEST_TERMS) :] = 0
    envelope /= np.linalg.norm(envelope)
    return follows * (terms @ envelope.conj()), envelope


def _phasors(bins: np.ndarray, length: int) -> np.ndarray:
    """Return exp(2πi·bin·t/length) as (bins, length), from a coarse and a fine table."""
    step, turns = 128, 2j * np.pi * bins[:, None] / length
    coarse = np.exp(turns * np.arange(0, length, step)).astype(np.complex64)
    fine = np.exp(turns * np.arange(step)).astype(np.complex64)
    return (coarse[:, :, None] * fine[:, None]).reshape(len(bins), coarse.shape[1] * step)[:, :length]


@lru_cache(maxsize=2)
def _polynomials(length: int) -> np.ndarray:
    """Return (2·_TERMS, length): orthonormal, of rising degree."""
    values = np.polynomial.legendre.legvander(np.linspace(-1, 1, length), 2 * _TERMS - 1)
    return (np.linalg.inv(np.linalg.cholesky(values.T @ values)) @ values.T).astype(np.float32)
