"""Faults that show in one window of an array's samples: dead, stuck, clipped and duplicated antennas."""

from dataclasses import dataclass

import numpy as np

_CLIPPED_SHARE = 0.005
_HARMFUL_SHARE = 0.05  # the distortion is then about 19 dB below the signal
_FEWEST_AT_RAIL = 12
_FEWEST_VALUES = 24  # samples coarser than this look clipped, or alike on two antennas, by chance


@dataclass(frozen=True)
class Fault:
    antenna: int
    kind: str
    """A fixed word: `dead`, `stuck`, `clipped`, `duplicate` or `non_finite`."""
    text: str
    mute: bool
    """The antenna does less harm as zeros."""


def find_faults(rows: np.ndarray, mean: np.ndarray, power: np.ndarray) -> list[Fault]:
    """Judge samples (n, M) that hold some activity, given each antenna's mean and power about it."""
    faults = [
        Fault(antenna, "stuck", "is stuck at one value", True)
        if mean[antenna]
        else Fault(antenna, "dead", "is dead: it gives only zeros", False)
        for antenna in np.flatnonzero(power == 0).tolist()
    ]
    return faults + _half_stuck(rows) + _duplicates(rows, power) + _clipped(rows, power)


def _half_stuck(rows: np.ndarray) -> list[Fault]:
    moves = (rows.view(np.float32) != rows[:1].view(np.float32)).any(axis=0).reshape(-1, 2)
    halves = np.flatnonzero(moves.sum(axis=1) == 1).tolist()
    return [
        Fault(antenna, "stuck", f"has its {'IQ'[moves[antenna].argmin()]} stuck at one value", True)
        for antenna in (halves if len(halves) <= len(moves) / 4 else ())
        if len(np.unique(rows[:, antenna])) >= _FEWEST_VALUES
    ]


def _duplicates(rows: np.ndarray, power: np.ndarray) -> list[Fault]:
    ordered = np.sort(power)
    twins = ordered[1:][np.isclose(ordered[1:], ordered[:-1], rtol=1e-6, atol=0) & (ordered[1:] > 0)]
    faults: list[Fault] = []
    originals: dict[bytes, int] = {}
    for antenna in np.flatnonzero(np.isclose(power[:, None], twins, 1e-6, 0).any(axis=1)).tolist():
        original = originals.setdefault(rows[:, antenna].tobytes(), antenna)
        if original != antenna and len(np.unique(rows[:, antenna])) >= _FEWEST_VALUES:
            faults.append(Fault(antenna, "duplicate", f"is a copy of antenna {original}", True))
    return faults


def _clipped(rows: np.ndarray, power: np.ndarray) -> list[Fault]:
    """Find antennas whose extreme values are far more common than any other.

    Coarse quantisation and noiseless QPSK also repeat their extremes, but no more than their other values.
    """
    parts = rows.view(np.float32)
    highest, lowest = parts.max(axis=0), parts.min(axis=0)
    at_rail = ((parts == highest) | (parts == lowest)) & (highest > lowest)
    counts = np.add.reduce(at_rail, axis=0, dtype=np.int32).reshape(-1, 2).sum(axis=1)
    suspects = (counts >= _FEWEST_AT_RAIL + _CLIPPED_SHARE * 2 * len(rows)) & (power > 0)
    if not suspects.any():
        return []
    resolution, shares = np.abs(parts[parts != 0]).min(), {}
    for antenna in np.flatnonzero(suspects).tolist():
        both = slice(2 * antenna, 2 * antenna + 2)
        inner = np.abs(parts[:, both][~at_rail[:, both]])
        commonest = np.unique(inner[inner > 0], return_counts=True)[1].max(initial=0)
        if counts[antenna] > 3 * commonest and np.ptp(parts[:, both]) / _FEWEST_VALUES > resolution:
            shares[antenna] = counts[antenna] / (2 * len(rows))
    harmful = {antenna for antenna, share in shares.items() if share > _HARMFUL_SHARE}
    can_spare = len(harmful) <= int(np.count_nonzero(power)) / 4
    return [
        Fault(
            antenna,
            "clipped",
            f"is clipped in {share:.0%} of its values (lower its gain)",
            can_spare and antenna in harmful,
        )
        for antenna, share in shares.items()
    ]
