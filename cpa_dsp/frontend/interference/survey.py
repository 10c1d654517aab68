"""Examining one block of samples for interferers of every kind."""

from typing import NamedTuple

import numpy as np

from .detection import Detection
from .directional import find_directional
from .levelling import background_levels, standardised
from .lines import LINE_WIDTH, find_lines
from .notch import Tone, fit_tones, sum_of
from .nulls import null_basis
from .scales import LinkScales


class Survey(NamedTuple):
    """Gains and powers are in the units of the samples."""

    detections: list[Detection]
    tones: list[Tone]
    """Those to subtract."""
    background: float
    """The mean power on an antenna of the users and the noise."""
    is_in_doubt: bool
    """Something stands out, which a longer look may show to be an interferer."""


def survey(samples: np.ndarray, scales: LinkScales) -> Survey:
    """Examine consecutive samples (n, M) complex64 of any scale."""
    block, gains = standardised(samples)
    lines = find_lines(block, scales)
    tones = fit_tones(block, lines) if lines else []
    rest = block - sum_of(tones) if tones else block

    levels = background_levels(rest)
    directional, is_in_doubt = find_directional(rest * (1 / levels)[:, None], scales)
    directional = [detection.scaled(levels) for detection in directional]
    spared = 1.0  # of a signal's power, by the nulls
    if directional:
        directions = np.concatenate([detection.directions for detection in directional])
        tones, rest = _beside_nulls(block, tones, directions, levels, scales)
        spared -= len(directions) / len(block)

    notched = [
        Detection(tone.gains[None] / spared**0.5, (tone.frequency,) * 2, is_notched=True)
        for tone in _merged(tones)
    ]
    detections = [detection.scaled(gains) for detection in notched + directional]
    background = float(np.mean(np.vecdot(rest, rest).real * gains**2)) / len(samples) / spared
    return Survey(detections, _scaled(tones, gains), background, is_in_doubt or lines is not None)


def refit_tones(
    samples: np.ndarray, scales: LinkScales, known: list[Tone], directions: np.ndarray | None
) -> list[Tone]:
    """Return the tones of samples (n, M) without a survey, given the last one's, and the nulls (k, M)."""
    block, gains = standardised(samples)
    tones = _find_tones(block, scales) if directions is None or _spurs(known) else []
    if directions is not None:
        directions = directions * np.divide(1, gains, where=gains > 0, out=0 * gains)
        levels = background_levels(block - sum_of(tones) if tones else block)
        tones, _ = _beside_nulls(block, tones, directions, levels, scales)
    return _scaled(tones, gains)


def _beside_nulls(
    block: np.ndarray, tones: list[Tone], directions: np.ndarray, levels: np.ndarray, scales: LinkScales
) -> tuple[list[Tone], np.ndarray]:
    """Return the tones of `block` (M, n) as they are behind the nulls, and what is left without either.

    A wideband interferer hides weak tones, and spoils the fit of strong ones. Spurs keep their first fit,
    since a null would spread each over the whole array; and so does a tone that is not found again.
    """
    spurs = _spurs(tones)
    basis = null_basis(directions, 1 / levels)

    def behind_nulls(subtracted: list[Tone]) -> np.ndarray:
        rest = (block - sum_of(subtracted) if subtracted else block) * (1 / levels)[:, None]
        return rest - basis.T @ (basis.conj() @ rest)

    shared = _scaled(_find_tones(behind_nulls(spurs), scales), levels)
    kept = [tone for tone in tones if _spurs([tone]) or not any(_coincide(tone, new) for new in shared)]
    return kept + shared, behind_nulls(kept + shared) * levels[:, None]


def without_tones(samples: np.ndarray, tones: list[Tone]) -> np.ndarray:
    """Return the last `samples` (n, M) of a block less its `tones`, or `samples` itself if it has none."""
    if not tones:
        return samples
    _, gains, signals = zip(*tones, strict=True)
    return samples - np.array(signals, np.complex64)[:, -len(samples) :].T @ np.array(gains, np.complex64)


def _find_tones(block: np.ndarray, scales: LinkScales) -> list[Tone]:
    lines = find_lines(block, scales)
    return fit_tones(block, lines) if lines else []


def _merged(tones: list[Tone]) -> list[Tone]:
    """Join the tones of one frequency: they are parts of one, fitted on different antennas or in turn."""
    merged: list[Tone] = []
    for tone in tones:
        for place, old in enumerate(merged):
            if _coincide(tone, old):
                overlap = np.vdot(old.signal, tone.signal) / len(tone.signal)
                merged[place] = old._replace(gains=old.gains + overlap * tone.gains)
                break
        else:
            merged.append(tone)
    return merged


def _coincide(one: Tone, other: Tone) -> bool:
    return abs(one.frequency - other.frequency) * len(one.signal) < LINE_WIDTH


def _spurs(tones: list[Tone]) -> list[Tone]:
    return [tone for tone in tones if np.count_nonzero(tone.gains) == 1]


def _scaled(tones: list[Tone], gains: np.ndarray) -> list[Tone]:
    return [tone._replace(gains=tone.gains * gains) for tone in tones]
