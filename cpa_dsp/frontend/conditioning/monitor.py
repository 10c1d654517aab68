"""Deciding, from windows of samples, what to correct on each antenna and what to tell the user."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...messages import Notice
from ..interference.nulls import null_basis, project_out
from .health import Fault, find_faults
from .levels import DcEstimate, GainEstimate

_FEWEST_ROWS = 32
_GLITCH = 0.3  # of an antenna's energy, in one sample
_SPARED = 0.3  # of an antenna's power, left by the nulls
_PROBATION = 8  # windows without its fault before a muted antenna is heard again


class Correction(NamedTuple):
    """x ← (x − offsets)·gains, each (2M,) float32 with I and Q side by side."""

    offsets: np.ndarray
    gains: np.ndarray


class Monitor:
    """Keeps the correction up to date, and names each fault once."""

    def __init__(self, antennas: int, level_gains: bool) -> None:
        self._level_gains = level_gains
        self.correction: Correction | None = None
        """None while there is nothing to correct."""
        self._dc = DcEstimate(antennas)
        self._gain = GainEstimate(antennas)
        self._muted_for = np.zeros(antennas, int)
        self._told: set[object] = set()

    def examine(
        self, rows: np.ndarray, sample: int, cleaned: np.ndarray | None, directions: np.ndarray | None
    ) -> Iterator[Notice]:
        """Take samples (n, M) complex64 from the window that begins at index `sample`.

        Faults show in the samples as they came. DC and gains are judged without the interferers: from the
        same rows `cleaned` of their tones, and with `directions` nulled.
        """
        rows, lost = _fill_in(rows)
        if len(rows) < _FEWEST_ROWS:
            return
        centred, mean, power = _standardise(rows)
        raw, is_spared = (rows, mean, power), np.ones(len(power), bool)
        if cleaned is not None:
            centred, mean, power, is_spared = self._without_interferers(_fill_in(cleaned)[0], directions)
        self._dc.update(centred, mean, power)
        if (worth := _independent_rows(centred)) >= _FEWEST_ROWS:
            faults = [fault for fault in find_faults(*raw) if not lost[fault.antenna]]
            self._muted_for = np.maximum(self._muted_for - 1, 0)
            self._muted_for[[fault.antenna for fault in faults if fault.mute]] = _PROBATION
            has_glitch = np.abs(centred).max(axis=0) ** 2 > _GLITCH * len(rows)
            usable = (power > 0) & (self._muted_for == 0) & ~has_glitch & is_spared
            self._gain.update(centred, power, usable, worth)
            for antenna in np.flatnonzero(self._gain.deaf).tolist():
                faults.append(Fault(antenna, "dead", "is dead: it is far weaker than the others", True))
            yield from self._warnings(faults, sample)
        yield from self._correct()

    def _without_interferers(self, rows: np.ndarray, directions: np.ndarray | None) -> tuple[np.ndarray, ...]:
        """Return what `_standardise` does, and the antennas of which the nulls leave enough to judge."""
        if directions is None:
            return *_standardise(rows), np.ones(rows.shape[1], bool)
        gains = np.exp(-self._gain.levels / 2)
        basis, levelled = null_basis(directions, gains), rows * gains.astype(np.float32)
        project_out(levelled, basis)
        centred, mean, power = _standardise(levelled)
        left = 1 - np.sum(np.abs(basis) ** 2, axis=0)
        return centred, mean / gains, power / gains**2 / np.maximum(left, _SPARED), left > _SPARED

    def _warnings(self, faults: list[Fault], sample: int) -> Iterator[Notice]:
        for fault in faults:
            if self._is_news((fault.antenna, fault.kind, fault.mute)):
                since = f", seen from sample {sample} on" if sample else ""
                text = f"antenna {fault.antenna} {fault.text}{since}{'; it is left out' * fault.mute}"
                details = {
                    "antenna": fault.antenna,
                    "fault": fault.kind,
                    "sample": sample,
                    "muted": fault.mute,
                }
                yield Notice("antenna", text, details=details)

    def _correct(self) -> Iterator[Notice]:
        offsets, levels = self._dc.offsets, self._gain.levels * self._level_gains
        gains = np.where(self._gain.deaf | (self._muted_for > 0), 0, np.exp(-levels / 2))
        if offsets is not None and self._is_news("dc"):
            yield Notice("dc", "removing a DC offset", warning=False)
        if levels.any() and self._is_news("gain"):
            spread = float(10 * np.log10(np.e) * np.ptp(levels))
            text = f"levelling the antennas, whose powers span {spread:.0f} dB"
            yield Notice("gain", text, warning=False, details={"spread_db": spread})
        if offsets is None and (gains == 1).all():
            self.correction = None
        else:
            parts = np.zeros(len(gains)) if offsets is None else offsets
            self.correction = Correction(
                parts.astype(np.complex64).view(np.float32), gains.astype(np.float32).repeat(2)
            )

    def _is_news(self, matter: object) -> bool:
        is_new = matter not in self._told
        self._told.add(matter)
        return is_new


def _fill_in(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return finite samples with the same statistics, and the antennas that have too few for that."""
    lost = np.zeros(rows.shape[1], bool)
    if np.isfinite(rows.view(np.float32)).all():
        return rows, lost
    rows = rows[np.isfinite(rows).any(axis=1)]
    for antenna in np.flatnonzero(~np.isfinite(rows).all(axis=0)):
        finite = rows[np.isfinite(rows[:, antenna]), antenna]
        lost[antenna] = len(finite) < len(rows) / 2
        rows[~np.isfinite(rows[:, antenna]), antenna] = (
            0 if lost[antenna] else finite[: len(rows) - len(finite)]
        )
    rows[:, lost] = 0
    return rows, lost


def _standardise(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the samples with zero mean and unit power, and the mean and power they had, at any scale."""
    parts = rows.view(np.float32).astype(np.float64)
    mean = parts.mean(axis=0)
    parts -= mean
    power = np.einsum("ij,ij->j", parts, parts).reshape(-1, 2).sum(axis=1) / len(rows)
    parts *= (np.where(power > 0, power, np.inf) ** -0.5).repeat(2)
    return parts.astype(np.float32).view(np.complex64), mean.view(np.complex128), power


def _independent_rows(centred: np.ndarray) -> float:
    """Return how many rows of equal power these are worth: few if a burst or a glitch has all the energy."""
    energy = np.einsum("ij,ij->i", centred.view(np.float32), centred.view(np.float32)).astype(float)
    return float(energy.sum() ** 2 / (energy @ energy)) if energy.any() else 0.0
