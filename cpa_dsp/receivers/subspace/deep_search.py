"""The deep search: separating one slot again and again, from new random starts, until it unravels."""

from dataclasses import dataclass

import numpy as np

from ..first_pass import load_slot
from ..residual.frame import Frame
from ..sic.payload import filter_again
from .candidates import CLEAR_SINR, Candidates, new_candidates, review
from .compression import compress
from .params import DEEP, DEEP_SHARED
from .quick_pass import worth_a_visit
from .separation import separate

_PATIENCE = 30  # separations of one slot with no progress: three lifetimes of a candidate
_PATIENCE_SHARE = 0.3  # of the effort, if that is more: it is the same at the default
_IDLE_PENALTY = 1.03  # each of those makes a slot seem this much heavier, so that near equals take turns
_STALE_PACKETS = 3  # found in a slot since it was compressed, after which fewer rows are worth their cost


@dataclass
class _SlotSearch:
    """The lasting work on one slot."""

    candidates: Candidates
    rows: np.ndarray | None = None
    known: int = 0
    """Its found packets when `rows` were made."""
    resolved: int = 0
    """The most that its found packets and clear candidates have come to."""


class DeepSearch:
    """Works on the lightest slot that has not stalled. Candidates live on between a slot's turns."""

    def __init__(self, frame: Frame, noise: float, visits: int) -> None:
        self._frame, self._noise = frame, noise
        self._searches: dict[int, _SlotSearch] = {}
        self.visits = visits
        """The frame's visits so far."""

    def run(self, budget: int) -> bool:
        """Say whether every slot was resolved or stalled before the `budget` or a fruitless quarter of it."""
        frame, known = self._frame, self._frame.decoded.known
        frame.polish()
        patience = max(_PATIENCE, _PATIENCE_SHARE * budget / len(known))
        idle, seen = np.zeros(len(known)), known.copy()
        power, last_packet = frame.undecoded_power(), self.visits
        while len(slots := np.flatnonzero((power > 0) & (idle < patience))):
            if self.visits >= min(budget, last_packet + budget / 4):
                return False
            self.visits += 1
            slot = int(slots[np.argmin((power * _IDLE_PENALTY ** (idle * _PATIENCE / patience))[slots])])
            idle[slot] = idle[slot] / 2 if self._separate(slot) else idle[slot] + 1
            if (
                idle[slot] >= patience
            ):  # where known bursts crowd the row space, a matched filter may do better
                pilots = np.arange(frame.layout.pilots)
                filter_again(frame.layout, frame.decoded, slot, load_slot(frame.samples, slot), pilots)
            if (changed := seen != known).any():
                idle[changed], seen = 0, known.copy()
                power, last_packet = frame.undecoded_power(), self.visits
        return True

    def _separate(self, slot: int) -> bool:
        """Say whether the separation got further in this slot than any before."""
        frame, noise = self._frame, self._noise
        layout, decoded, samples = frame.layout, frame.decoded, frame.samples
        if slot not in self._searches:
            searching = max(layout.pilots, (DEEP_SHARED if layout.replicas == 1 else DEEP).starts)
            soft = min(2 * samples.antennas, layout.length // 2)
            self._searches[slot] = _SlotSearch(new_candidates(layout, searching + soft))
        search, candidates = self._searches[slot], self._searches[slot].candidates
        if search.rows is None or decoded.known[slot] > search.known + _STALE_PACKETS:
            worth_a_visit(layout, decoded, samples, frame.residual, slot, noise)  # it refines the offsets
            search.rows = compress(layout, decoded, slot, load_slot(samples, slot), noise)
            search.known = decoded.known[slot]
        params = DEEP_SHARED if layout.replicas == 1 and len(search.rows) < samples.antennas else DEEP
        review(layout, decoded, candidates, slot)
        separate(layout, params, decoded, candidates, slot, search.rows, noise, samples.antennas, self.visits)
        resolved = decoded.known[slot] + np.count_nonzero(candidates.state * (candidates.sinr > CLEAR_SINR))
        further, search.resolved = resolved > search.resolved, max(resolved, search.resolved)
        return bool(further)
