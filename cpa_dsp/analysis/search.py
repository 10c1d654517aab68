"""The simulated search for the link that carries a crowd in the least time.

γ = K·R·(D/L)/Δ, so for one choice of pilots, code, rate and replicas the task is the fewest slots that carry
the crowd. Only the first choice is searched from nothing. Each other one is tried at the longest frame with
which it would beat the best so far, and is dropped after that one trial if it fails. The search climbs from
the best choice to its neighbours until none is better. Overloaded frames are the costly ones, so choices are
compared at a quarter of the receiver's effort, and only the winner's frame is fitted at the whole.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..air.codes.capacity import capacity_and_dispersion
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
_VALIDATION_ATTEMPTS = 16
_VALIDATION_SEED = 1000  # apart from the search's seed and those of the final check
_LIGHTEST_LOAD = 0.25  # users in a slot
_NEAREST_RATES = 5  # throughput is flat in the rate, so one step may gain less than the resolution
_SINR_IN_A_CROWD = 0.25  # of a lone user's. It sets only where the search starts


def longest_frame(cell: Cell) -> int:
    """Return the most slots that a frame may have within the size limits."""
    return min(_MAX_SLOTS, MAX_FRAME_VALUES // max(cell.slot_length * cell.antennas, cell.users))


def burst_format(link: Link) -> str:
    size = f" with {link.packet_bytes} bytes" if link.packet_bytes else ""
    return f"{link.pilots} pilots, code {link.code}{size}"


class _Choice(NamedTuple):
    burst: Link
    """A link of one slot, which gives the pilots, the code and the packet's size."""
    replicas: int

    def link(self, slots: int) -> Link:
        return replace(self.burst, slots=slots, replicas=self.replicas)

    def distance(self, pilots: float, rate: float, replicas: int) -> float:
        octaves = abs(math.log2(self.burst.pilots / pilots)) + abs(math.log2(self.burst.rate / rate))
        return octaves + abs(self.replicas - replicas) / 2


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
        self, candidates: list[Link], replicas: int | None, report: Callable[[str, float], None]
    ) -> Link | None:
        """Return the best link found with the bursts of `candidates`, or None if none was seen to carry."""
        counts = _REPLICAS if replicas is None else (replicas,)
        choices = [_Choice(burst, count) for burst in candidates for count in counts]
        quick, tried = replace(self, effort=math.ceil(self.effort / 4)), set()
        queue, best, link = self._starts(choices), choices[0], None
        while queue:
            tried.add(choice := queue.pop(0))
            share = 0.95 * (1 - 0.9 ** (len(tried) - 1))
            report(f"{burst_format(choice.burst)}, {choice.replicas} replica(s)", share)
            if better := quick._improve(choice, link):
                best, link = choice, better
                queue = [other for other in _neighbours(best, choices) if other not in tried]
        if link is None:
            return None
        report("the shortest frame", 0.95)
        return self._revalidate(best.link(self._fewest(best, best.replicas - 1, link.slots, 1.1)))

    def _starts(self, choices: list[_Choice]) -> list[_Choice]:
        """Return a choice that is usually good, then ever sturdier ones in case it carries nothing."""
        cell, snr = self.cell, 10 ** (min(self.cell.snr_db, 100) / 10)
        pilots = min(cell.antennas / 2 * max(1, (10 * snr) ** -0.5), cell.slot_length / 4)
        lone_sinr = cell.antennas * snr * pilots * snr / (1 + pilots * snr)
        rate = max(float(capacity_and_dispersion(np.array(lone_sinr * _SINR_IN_A_CROWD))[0]), 1e-3)
        aims = [(pilots * 2**step, rate / 2**step, min(2 + step, 4)) for step in range(4)]
        aims += [(cell.slot_length * share, 1e-3, 4) for share in (1 / 2, 1 / 4)]
        return list(dict.fromkeys(min(choices, key=lambda choice: choice.distance(*aim)) for aim in aims))

    def _improve(self, choice: _Choice, best: Link | None) -> Link | None:
        """Return the choice with its fewest slots, if that beats `best`."""
        longest = min(longest_frame(self.cell), math.ceil(choice.replicas * self.users / _LIGHTEST_LOAD))
        if best is None:
            guess = choice.replicas * math.ceil(self.users / min(self.cell.antennas / 2, choice.burst.pilots))
            starts, stride = sorted({min(longest, guess), min(longest, 4 * guess), longest}), 1.4
        else:
            equal = choice.link(choice.replicas).throughput(choice.replicas) / best.throughput(1)
            starts, stride = [min(longest, math.floor(equal / _RESOLUTION))], 1.1
        too_few = choice.replicas - 1
        for slots in (start for start in starts if start >= choice.replicas):
            if self._carries(choice.link(slots)):
                return choice.link(self._fewest(choice, too_few, slots, stride))
            too_few = slots
        return None

    def _fewest(self, choice: _Choice, too_few: int, enough: int, stride: float) -> int:
        """Go down from `enough` slots in growing strides, since overloaded frames cost most, then halve."""
        while enough - too_few > 1 and enough > too_few * _RESOLUTION:
            slots = round(max(enough / stride, math.sqrt(enough * too_few)))
            slots = min(enough - 1, max(too_few + 1, slots))
            if self._carries(choice.link(slots)):
                enough, stride = slots, stride * 1.15
            else:
                too_few = slots
        return enough

    def _revalidate(self, link: Link) -> Link | None:
        """The winner of many short trials was partly lucky: lengthen it until it also passes a longer one."""
        for attempt in range(_VALIDATION_ATTEMPTS):
            if self._carries(link, _VALIDATION_SEED, math.ceil(self.frames / 4)):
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


def _neighbours(centre: _Choice, choices: list[_Choice]) -> list[_Choice]:
    """Return the choices near one, nearest first.

    They are a step away in pilots, replicas or both, with the same packet or the next size up or down; or
    they differ in the code alone.
    """
    burst = centre.burst
    counts = sorted({choice.burst.pilots for choice in choices})
    sizes = sorted({choice.burst.packet_bytes or 0 for choice in choices})
    rivals = [c for c in choices if (c.burst.pilots, c.replicas) == (burst.pilots, centre.replicas)]
    rivals.sort(key=lambda choice: abs(math.log(choice.burst.rate / burst.rate)))
    near = {*rivals[:_NEAREST_RATES], *(choice for choice in rivals if choice.burst.packet_bytes is None)}

    def is_a_step_away(choice: _Choice) -> bool:
        pilots = counts.index(choice.burst.pilots) - counts.index(burst.pilots)
        size = sizes.index(choice.burst.packet_bytes or 0) - sizes.index(burst.packet_bytes or 0)
        replicas = choice.replicas - centre.replicas
        # More pilots leave room for fewer bytes, and a sturdier packet needs fewer replicas.
        on_the_ridge = size * pilots <= 0 <= size * replicas
        return (
            choice.burst.code == burst.code and max(map(abs, (pilots, size, replicas))) <= 1 and on_the_ridge
        )

    found = [choice for choice in choices if choice in near or is_a_step_away(choice)]
    return sorted(found, key=lambda choice: choice.distance(burst.pilots, burst.rate, centre.replicas))
