"""What the report keeps of the packets. None of it grows with the length of the run."""

from dataclasses import dataclass

import numpy as np

from ..messages import Packets
from ..packets import FrameSummary

MAX_BINS = 160
SINR_RANGE_DB = (-20, 60)
_SINR_STEPS = 10  # in a decibel


@dataclass(frozen=True)
class FrameTotals:
    """Sums over some frames."""

    frames: int = 0
    packets: int = 0
    undecoded_share: float = 0.0
    undecoded_frames: int = 0
    damaged_frames: int = 0
    out_of_effort: int = 0

    def __add__(self, other: "FrameTotals") -> "FrameTotals":
        return FrameTotals(*map(sum, zip(vars(self).values(), vars(other).values(), strict=True)))


class FrameSeries:
    """Totals by frame number, in bins whose width doubles whenever there would be too many."""

    def __init__(self) -> None:
        self.first = self.last = 0
        self.width = 1
        self.bins: dict[int, FrameTotals] = {}

    def add(self, summary: FrameSummary) -> None:
        if not self.bins:
            self.first = summary.frame
        self.last = summary.frame
        while (number := (summary.frame - self.first) // self.width) >= MAX_BINS:
            narrow, self.bins, self.width = self.bins, {}, 2 * self.width
            for half, totals in narrow.items():
                self._count(half // 2, totals)
        flags = (summary.undecoded_slots > 0, summary.damaged_slots > 0, summary.out_of_effort)
        self._count(number, FrameTotals(1, summary.packets, summary.undecoded_share, *map(int, flags)))

    def _count(self, number: int, totals: FrameTotals) -> None:
        self.bins[number] = self.bins[number] + totals if number in self.bins else totals

    @property
    def total(self) -> FrameTotals:
        return sum(self.bins.values(), FrameTotals())


class SinrCounts:
    """A fine histogram of SINR: one row for the first pass, and one for the rounds of cancellation."""

    def __init__(self) -> None:
        low, high = SINR_RANGE_DB
        self._counts = np.zeros((2, (high - low) * _SINR_STEPS), np.int64)

    def add(self, message: Packets) -> None:
        """Packets for which the receiver gave no SINR are left out."""
        known = ~np.isnan(message.sinr_db)
        steps = (message.sinr_db[known].clip(*SINR_RANGE_DB) - SINR_RANGE_DB[0]) * _SINR_STEPS
        cells = np.minimum(steps.astype(np.intp), self._counts.shape[1] - 1)
        np.add.at(self._counts, ((message.round[known] > 0).astype(np.intp), cells), 1)

    @property
    def packets(self) -> int:
        return int(self._counts.sum())

    @property
    def by_decibel(self) -> np.ndarray:
        """(2, decibels), from the low end of `SINR_RANGE_DB`."""
        return self._counts.reshape(2, -1, _SINR_STEPS).sum(axis=2)

    @property
    def median(self) -> float | None:
        running = np.cumsum(self._counts.sum(axis=0))
        cell = int(np.searchsorted(running, running[-1] / 2))
        return SINR_RANGE_DB[0] + (cell + 0.5) / _SINR_STEPS if running[-1] else None


@dataclass(frozen=True, eq=False)
class MappedFrame:
    summary: FrameSummary
    places: np.ndarray
    """(packets, 3): slot, pilot and round"""


class NotableFrames:
    """Where the packets were found in three frames: the first, the busiest, and the least resolved."""

    def __init__(self) -> None:
        self.chosen: dict[str, MappedFrame] = {}
        self._open = np.empty((0, 4), np.int64)

    def add(self, message: Packets) -> None:
        rows = np.column_stack([message.frame, message.slot, message.pilot, message.round])
        self._open = np.concatenate([self._open, rows])
        for summary in message.finished:
            for reason in self._reasons(summary):
                self.chosen[reason] = MappedFrame(summary, self._open[self._open[:, 0] == summary.frame, 1:])
        if message.finished:
            self._open = self._open[self._open[:, 0] > message.finished[-1].frame]

    def _reasons(self, summary: FrameSummary) -> list[str]:
        if not summary.packets:
            return []
        most, worst = self.chosen.get("most packets"), self.chosen.get("most energy left")
        is_worse = not worst or summary.undecoded_share > worst.summary.undecoded_share
        verdicts = {
            "most packets": not most or summary.packets > most.summary.packets,
            "first": not self.chosen,
            "most energy left": summary.undecoded_slots > 0 and is_worse,
        }
        return [reason for reason, applies in verdicts.items() if applies]
