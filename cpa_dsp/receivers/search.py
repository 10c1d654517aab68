"""Which slot to work on next, how hard, and when to stop: the frame loops of `payload` and `subspace`."""

from dataclasses import dataclass

import numpy as np

from .candidates import CLEAR_SINR, Candidates, new_candidates
from .frame import Frame
from .subspace import DEEP, QUICK

_FEW_USERS = 10  # antennas for each busy pilot, from which a matched filter is worth trying first
_QUICK_YIELD = 1.0  # packets a visit, below which quick passes give way to digging
_PATIENCE = 30  # sweeps of one slot with no progress
_DISCOURAGEMENT = 1.03  # each of those makes a slot seem this much heavier
_STALE_PACKETS = 3  # found in a slot since it was compressed, after which that is done again


@dataclass
class _Dig:
    """The lasting work on one slot."""

    candidates: Candidates
    rows: np.ndarray
    known: int
    """Its found packets when `rows` were made."""
    resolved: int = 0
    """The most that its found packets and clear candidates have come to."""


class Search:
    """Spends at most `effort` visits for each slot of a frame."""

    def __init__(self, frame: Frame, effort: int) -> None:
        self._frame, self._ledger, self._layout = frame, frame.ledger, frame.layout
        self._budget, self._visits = effort * frame.layout.slots, 0
        self._visited = np.full(frame.layout.slots, -1)  # how many packets each slot had lost at the time
        self._all_pilots = np.arange(frame.layout.pilots)
        self.out_of_effort = False

    def run_payload(self) -> None:
        """Cancel and filter again, until no slot has changed."""
        self._visited[self._ledger.known == 0] = 0  # the first pass has done all there is to do
        while slots := self._changed_slots():
            for slot in slots:
                if self._begin_visit(slot):
                    self._frame.filter(slot, self._all_pilots)

    def run_subspace(self) -> None:
        """Pass quickly over the slots while that pays, then dig where it is most likely to."""
        while slots := self._changed_slots():
            self._frame.bound_noise(slots[0])
            before = self._ledger.used[0]
            for slot in slots:
                if self._begin_visit(slot):
                    self._visit_quickly(slot)
            if (
                self._ledger.used[0] - before < _QUICK_YIELD * len(slots)
                and self._frame.undecoded_power().any()
            ):
                self._dig()

    def _spend(self) -> bool:
        self.out_of_effort |= self._visits >= self._budget
        self._visits += 1
        return not self.out_of_effort

    def _changed_slots(self) -> list[int]:
        """Return the slots that hold signal and have lost a packet since their last visit, lightest first."""
        self._frame.survey()
        changed = self._frame.holds_signal() & (self._visited != self._ledger.known)
        slots = np.flatnonzero(changed & (not self.out_of_effort))
        return slots[np.argsort(self._frame.residue.left[slots], kind="stable")].tolist()

    def _begin_visit(self, slot: int) -> bool:
        self._visited[slot] = self._ledger.known[slot]
        return not self.out_of_effort and self._frame.worth_a_visit(slot) and self._spend()

    def _visit_quickly(self, slot: int) -> None:
        frame, pilots = self._frame, self._frame.busy_pilots(slot)
        if not (0 < len(pilots) <= frame.antennas // _FEW_USERS and frame.filter(slot, pilots)):
            candidates = new_candidates(self._layout, max(self._layout.pilots, QUICK.starts))
            frame.sweep(slot, QUICK, frame.compress(slot), candidates, self._visits)

    def _dig(self) -> None:
        """Sweep the lightest slot that has not stalled, over and over. Candidates live on between its turns.

        It stops early when a quarter of the budget has gone by with no packet.
        """
        frame, known = self._frame, self._ledger.known
        frame.polish()
        digs: dict[int, _Dig] = {}
        idle, seen = np.zeros(len(known)), known.copy()
        power, last_packet = frame.undecoded_power(), self._visits
        while len(slots := np.flatnonzero((power > 0) & (idle < _PATIENCE))):
            self.out_of_effort |= self._visits - last_packet > self._budget / 4
            if not self._spend():
                return
            slot = int(slots[np.argmin((power * _DISCOURAGEMENT**idle)[slots])])
            idle[slot] = idle[slot] / 2 if self._sweep_deeply(slot, digs) else idle[slot] + 1
            if (
                idle[slot] >= _PATIENCE
            ):  # where known bursts crowd the row space, a matched filter may do better
                frame.filter(slot, self._all_pilots)
            if (changed := seen != known).any():
                idle[changed], seen = 0, known.copy()
                power, last_packet = frame.undecoded_power(), self._visits
        self._visited[power > 0] = known[power > 0]

    def _sweep_deeply(self, slot: int, digs: dict[int, _Dig]) -> bool:
        """Say whether the sweep got further in this slot than any before."""
        frame, layout, known = self._frame, self._layout, self._ledger.known
        if slot not in digs:
            rows = max(layout.pilots, DEEP.starts) + min(2 * frame.antennas, layout.length // 2)
            digs[slot] = _Dig(new_candidates(layout, rows), frame.compress(slot), known[slot])
        dig = digs[slot]
        if known[slot] > dig.known + _STALE_PACKETS:
            frame.refine(slot)
            dig.rows, dig.known = frame.compress(slot), known[slot]
        frame.review(slot, dig.candidates)
        frame.sweep(slot, DEEP, dig.rows, dig.candidates, self._visits)
        resolved = known[slot] + np.count_nonzero(dig.candidates.state * (dig.candidates.sinr > CLEAR_SINR))
        further, dig.resolved = resolved > dig.resolved, max(resolved, dig.resolved)
        return bool(further)
