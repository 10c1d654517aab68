"""The simulated search for the link that carries a crowd in the least time.

γ = K·R·(D/L)/Δ, so for one choice of pilots, code and replicas the task is the fewest slots that still carry
the crowd. Only the first choice is searched from nothing. Each other one is tried at the longest frame with
which it would beat the best so far, and is dropped after that one trial if it fails. The search climbs from
the best choice to its neighbours until none is better. Overloaded frames are the costly ones, so choices are
compared at a quarter of the receiver's effort, and only the winner's frame is fitted at the whole.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..air.link import MAX_FRAME_VALUES, Link
from ..cluster import Workers
from ..sweeps import Point, Stop
from ..sweeps.measure import Trial, run_trials
from .cell import Cell

_REPLICAS = (1, 2, 3, 4)
_MAX_SLOTS = 65536
_TRIAL_SLOTS = 48  # a longer frame is tried at this length, with as many users in each slot
_RESOLUTION = 1.04
_MOST_FRAMES = 100
_SETTLING_ATTEMPTS = 16
_SETTLING_SEED = 1000  # apart from the search's seed and those of the final check
_LIGHTEST = 0.25  # users in a slot


def longest_frame(cell: Cell) -> int:
    """Return the most slots that a frame may have within the size limits."""
    return min(_MAX_SLOTS, MAX_FRAME_VALUES // max(cell.slot_length * cell.antennas, cell.users))


class _Choice(NamedTuple):
    pilots: int
    code: str
    replicas: int


@dataclass(frozen=True)
class Search:
    cell: Cell
    receiver: str
    effort: int
    users: int
    """The crowd to carry: the cell's, and a margin."""
    max_loss: float
    workers: Workers
    frames: int
    """Of the final check. Each trial of the search has a tenth as many."""

    def best(
        self, formats: list[tuple[int, str]], replicas: int | None, report: Callable[[str, float], None]
    ) -> Link | None:
        """Return the best link found among `formats` (pairs of τ and code), or None if none carries."""
        counts = _REPLICAS if replicas is None else (replicas,)
        untried = sorted((_Choice(*pair, count) for pair in formats for count in counts), key=self._oddness)
        best: Link | None = None
        hurried = replace(self, effort=math.ceil(self.effort / 4))
        for step in range(len(untried)):
            near = [choice for choice in untried if best is None or _beside(choice, best, formats)]
            if not near:
                break
            untried.remove(choice := near[0])
            report("{} pilots, code {}, {} replica(s)".format(*choice), 0.95 * (1 - 0.9**step))
            best = hurried._improve(choice, best) or best
        if best is None:
            return None
        report("the shortest frame", 0.95)
        choice = _Choice(best.pilots, best.code, best.replicas or 1)
        return self._settle(self._link(choice, self._fewest(choice, choice.replicas - 1, best.slots, 1.1)))

    def _oddness(self, choice: _Choice) -> float:
        """Rank choices by their distance from one that is usually good, which only orders the search."""
        usual = min(self.cell.antennas / 2, self.cell.slot_length / 4)
        return (
            abs(math.log2(choice.pilots / usual)) + abs(choice.replicas - 2) / 2 + (choice.code == "conv") / 4
        )

    def _link(self, choice: _Choice, slots: int) -> Link:
        return self.cell.link(choice.pilots, choice.code, slots, replicas=choice.replicas)

    def _improve(self, choice: _Choice, best: Link | None) -> Link | None:
        """Return the choice with its fewest slots, if that beats `best`."""
        longest = min(longest_frame(self.cell), math.ceil(choice.replicas * self.users / _LIGHTEST))
        if best is None:
            guess = choice.replicas * math.ceil(self.users / min(self.cell.antennas / 2, choice.pilots))
            starts, stride = sorted({min(longest, guess), min(longest, 4 * guess), longest}), 1.4
        else:
            equal = self._link(choice, choice.replicas).throughput(choice.replicas) / best.throughput(1)
            starts, stride = [min(longest, math.floor(equal / _RESOLUTION))], 1.1
        too_few = choice.replicas - 1
        for slots in (start for start in starts if start >= choice.replicas):
            if self._carries(self._link(choice, slots)):
                return self._link(choice, self._fewest(choice, too_few, slots, stride))
            too_few = slots
        return None

    def _fewest(self, choice: _Choice, too_few: int, enough: int, stride: float) -> int:
        """Go down from `enough` slots in growing strides, since overloaded frames cost most, then halve."""
        while enough - too_few > 1 and enough > too_few * _RESOLUTION:
            slots = round(max(enough / stride, math.sqrt(enough * too_few)))
            slots = min(enough - 1, max(too_few + 1, slots))
            if self._carries(self._link(choice, slots)):
                enough, stride = slots, stride * 1.15
            else:
                too_few = slots
        return enough

    def _settle(self, link: Link) -> Link | None:
        """The winner of many short trials was partly lucky: lengthen it until it also passes a longer one."""
        for attempt in range(_SETTLING_ATTEMPTS):
            if self._carries(link, _SETTLING_SEED, math.ceil(self.frames / 4)):
                return link
            link = replace(
                link,
                slots=min(
                    longest_frame(self.cell), math.ceil(link.slots * _RESOLUTION ** (1 + attempt // 4))
                ),
            )
        return None

    def _carries(self, link: Link, seed: int = 0, least_frames: int | None = None) -> bool:
        slots = min(link.slots, max(_TRIAL_SLOTS, 8 * (link.replicas or 1)))
        users = math.ceil(self.users * slots / link.slots)
        enough_packets = min(_MOST_FRAMES, math.ceil(3 / (self.max_loss * users)))
        frames = max(least_frames or math.ceil(self.frames / 10), enough_packets)
        scenario = replace(self.cell.scenario(replace(link, slots=slots), seed), users=users)
        trial, allowed = (
            Trial(Point(scenario, self.receiver, self.effort), Stop(frames)),
            self.max_loss * users * frames,
        )
        return all(trial.measurement().lost <= allowed for _ in run_trials([trial], self.workers))


def _beside(choice: _Choice, link: Link, formats: list[tuple[int, str]]) -> bool:
    """Say whether a choice is a near step in pilots from a link's, or has another code or replica count."""
    counts = sorted({pilots for pilots, _ in formats})
    steps = abs(counts.index(choice.pilots) - counts.index(link.pilots))
    others = (choice.code != link.code) + abs(choice.replicas - (link.replicas or 0))
    return steps + others <= 1 or (steps, choice.code, others) == (1, link.code, 1)
