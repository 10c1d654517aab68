"""The health of each antenna: power, DC, clipping, and samples that are missing or not numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..messages import as_complex
from .dropouts import DropoutDetector
from .recording import Recording
from .samples.datatypes import CI16

WEAK_DB = 30
"""An antenna this far below the array's median is named as weak."""
CLIPPED_SHARE = 1e-3
SURVEY_VALUES = 1 << 24
"""The most samples × antennas that a survey reads."""
_SURVEY_PIECES = 64
_BLOCK_VALUES = 1 << 16
_EDGE = 0.01
"""The share of an antenna's range, at each end, that a pile of clipped values must outnumber."""
_FEWEST_PILED = 8
_FEWEST_JUDGED = 256


@dataclass(frozen=True)
class AntennaHealth:
    """Levels are relative to a sample of magnitude 1, which is full scale for integers. None is no signal."""

    antenna: int
    power_db: float | None
    """Without the DC."""
    dc_db: float | None
    peak: float
    """The largest I or Q, either way."""
    clipped: float
    """The share of I and Q values that sit at a limit."""
    non_finite: int
    faults: tuple[str, ...]
    """Any of `dead`, `dropout`, `weak`, `clipped` and `non-finite`."""


class _Limit:
    """The highest value of each antenna, and how many values lie at it and just below it."""

    def __init__(self, antennas: int) -> None:
        self.level = np.full(antennas, -np.inf, np.float32)
        self.at = np.zeros(antennas, np.int64)
        self.near = np.zeros(antennas, np.int64)

    def add(self, values: np.ndarray, level: np.ndarray, edge: np.ndarray) -> None:
        """Take values (M, n), the highest so far (M,), and how far below it is near."""
        risen = level > self.level
        self.near[risen] = np.where(level - edge <= self.level, self.near + self.at, 0)[risen]
        self.at[risen] = 0
        self.level = level
        at = np.count_nonzero(values == level[:, None], axis=1)
        self.at += at
        self.near += np.count_nonzero(values >= (level - edge)[:, None], axis=1) - at


class HealthMeter:
    """Accumulates over samples in either form. `full_scale` is the highest value of an integer datatype.

    A converter often clips short of its datatype's limit, so values that pile up at an antenna's own highest
    or lowest count as clipped too, unless the signal has only a few levels anyway.
    """

    def __init__(self, antennas: int, full_scale: float = math.inf) -> None:
        self.samples = 0
        self._full_scale = full_scale
        self._sum = np.zeros(antennas, np.complex128)
        self._squares = np.zeros(antennas)
        self._non_finite = np.zeros(antennas, np.int64)
        self._limits = _Limit(antennas), _Limit(antennas)  # of the values, and of their negatives
        self._has_few_levels = np.zeros(antennas, bool)
        self._dropouts = DropoutDetector(antennas)
        self._is_judged = np.zeros(antennas, bool)

    def add(self, data: np.ndarray) -> None:
        if data.dtype == np.int16:
            self._full_scale = CI16.highest
        rows = max(_BLOCK_VALUES // len(self._sum), _FEWEST_JUDGED)
        for start in range(0, len(data), rows):
            with np.errstate(over="ignore"):
                self._add(np.array(as_complex(data[start : start + rows]).T, order="C"))

    def _add(self, samples: np.ndarray) -> None:
        self._dropouts.add(samples)
        if not (finite := np.isfinite(samples)).all():
            self._non_finite += np.count_nonzero(~finite, axis=1)
            samples[~finite] = 0
        self.samples += samples.shape[1]
        wide = samples.astype(np.complex128)
        self._sum += wide.sum(axis=1)
        self._squares += np.einsum("ij,ij->i", wide.view(np.float64), wide.view(np.float64))
        values, (upper, lower) = samples.view(np.float32), self._limits
        high, low = np.maximum(upper.level, values.max(axis=1)), np.maximum(lower.level, -values.min(axis=1))
        upper.add(values, high, edge := _EDGE * high + _EDGE * low)
        lower.add(-values, low, edge)
        for antenna in np.flatnonzero(~self._is_judged & (upper.at + lower.at > _FEWEST_PILED) & (edge > 0)):
            self._judge_levels(int(antenna), np.abs(values[antenna]))

    def _judge_levels(self, antenna: int, magnitudes: np.ndarray) -> None:
        """Note whether one level dominates those between zero and the limit, as in a noiseless waveform."""
        self._is_judged[antenna] = np.count_nonzero(magnitudes) >= _FEWEST_JUDGED
        inner = magnitudes[(magnitudes > 0) & (magnitudes < 0.99 * magnitudes.max())]
        counts = np.unique(inner, return_counts=True)[1]
        self._has_few_levels[antenna] = not len(inner) or (counts.max() - 1) * 4 > len(inner)

    def _clipped_values(self) -> np.ndarray:
        total = np.zeros(len(self._sum), np.int64)
        for limit in self._limits:
            is_piled = ~self._has_few_levels & (limit.at > np.maximum(limit.near, _FEWEST_PILED))
            total += np.where(is_piled | (limit.level >= self._full_scale), limit.at, 0)
        return total

    def result(self) -> list[AntennaHealth]:
        count = np.maximum(self.samples - self._non_finite, 1)
        dc, total = np.abs(self._sum / count) ** 2, self._squares / count
        power = np.where(total - dc > 1e-12 * total, total - dc, 0)  # below that is rounding
        typical = np.median(power[power > 0]) if power.any() else 0
        clipped = np.where(power > 0, self._clipped_values() / (2 * count), 0)
        peak = np.abs(np.maximum(*(limit.level for limit in self._limits)))
        faults = {
            "dead": power == 0,
            "dropout": (power > 0) & self._dropouts.found(),
            "weak": (power > 0) & (power < typical * 10 ** (-WEAK_DB / 10)),
            "clipped": clipped >= CLIPPED_SHARE,
            "non-finite": self._non_finite > 0,
        }
        return [
            AntennaHealth(
                antenna,
                _decibels(power[antenna]),
                _decibels(dc[antenna]),
                float(peak[antenna]),
                float(clipped[antenna]),
                int(self._non_finite[antenna]),
                tuple(name for name, found in faults.items() if found[antenna]),
            )
            for antenna in range(len(power) if self.samples else 0)
        ]


def _decibels(power: float) -> float | None:
    return round(10 * math.log10(power), 2) if power > 0 else None


def survey(recording: Recording) -> HealthMeter:
    """Measure all of a short recording, or evenly spread pieces of a long one."""
    meter, samples = (
        HealthMeter(recording.antennas, recording.storage.datatype.highest),
        recording.samples or 0,
    )
    piece = SURVEY_VALUES // _SURVEY_PIECES // recording.antennas
    starts: Sequence[int] = range(0, samples, piece)
    if len(starts) > _SURVEY_PIECES:
        starts = [(samples - piece) * number // (_SURVEY_PIECES - 1) for number in range(_SURVEY_PIECES)]
    for start in starts:
        meter.add(recording.read(start, piece))
    return meter
