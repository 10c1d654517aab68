"""Which slot to work on next, how hard, and when to stop: the frame loops of `payload` and `subspace`."""

import numpy as np

from .._kernels.jit import brief_kernel
from .first_pass import load_slot
from .joint.detector import JointDetector
from .joint.params import JOINT
from .residual.frame import Frame
from .sic.payload import filter_again
from .subspace.candidates import new_candidates
from .subspace.deep_search import DeepSearch
from .subspace.params import PEELING, QUICK
from .subspace.peeling_passes import peel_frame
from .subspace.quick_pass import quick_pass, worth_a_visit

_QUICK_YIELD = 1.0  # packets a visit, below which quick passes give way to the dearer stages
_QUICK_CHECKS = 0.2  # of the CRC budget, after which they do too: joint detection needs far fewer checks


@brief_kernel
def _changed_slots(
    signal: np.ndarray, visited: np.ndarray, known: np.ndarray, left: np.ndarray
) -> np.ndarray:
    """Return the slots with a `signal` that are not as they were `visited`, in the order of `left`."""
    slots, count = np.empty(len(signal), np.int64), 0
    for slot in range(len(signal)):
        if signal[slot] and visited[slot] != known[slot]:
            place, count = count, count + 1
            while place and left[slots[place - 1]] > left[slot]:
                slots[place], place = slots[place - 1], place - 1
            slots[place] = slot
    return slots[:count]


class SlotScheduler:
    """Spends at most `effort` visits for each slot of a frame."""

    def __init__(self, frame: Frame, effort: int) -> None:
        self._frame, self._decoded, self._layout = frame, frame.decoded, frame.layout
        self._budget, self._visits = int(effort * frame.layout.slots), 0
        self._visited = np.full(frame.layout.slots, -1)  # how many packets each slot had lost at the time
        self._searched = self._visited.copy()  # and at the end of the last deep search
        self._noise = 0.0
        self.out_of_effort = False

    def run_payload(self) -> None:
        """Cancel and filter again, until no slot has changed."""
        self._visited[self._decoded.known == 0] = 0  # the first pass has done all there is to do
        while len(slots := self._next_pass()):
            for slot in slots.tolist():
                self._visited[slot] = self._decoded.known[slot]
                if self._worth_a_visit(slot):
                    self._visits += 1
                    received = load_slot(self._frame.samples, slot)
                    filter_again(self._layout, self._decoded, slot, received, np.arange(self._layout.pilots))
        self._frame.survey()

    def run_quick(self) -> None:
        """Peel the frame, and then pass quickly over the slots while that pays."""
        if visits := peel_frame(self._frame, PEELING, self._budget - self._visits):
            self._visits += visits
            self._frame.survey()
        coded = not self._layout.code.transparent  # an uncoded word shows its errors before it is checked
        if not self._quick_passes(_QUICK_CHECKS * self._layout.crc_budget if coded else np.inf):
            self._frame.survey()

    def run_deep(self) -> None:
        """Go on with joint detection, and then search the slots that are left one by one."""
        frame, decoded = self._frame, self._decoded
        if self._layout.code.transparent and not np.count_nonzero(frame.signal):
            return
        while self._joint_may_pay() and self._detect_jointly():
            self._quick_passes()
        while not self._quick_passes():
            self._search_deeply()
        if frame.signal.any() and (self._searched != decoded.known).any():
            self._search_deeply()
        frame.survey()

    def _joint_may_pay(self) -> bool:
        frame, layout = self._frame, self._layout
        if layout.code.transparent and layout.replicas == 1:  # it would have nothing to combine
            return False
        if frame.samples.antennas > 2 * layout.length or frame.residual.damaged.all():  # its cost is M³
            return False
        left = bool(frame.undecoded_power().any())
        return left or (not layout.code.transparent and frame.has_faint_users())

    def _detect_jointly(self) -> bool:
        """Say whether joint detection has thinned the crowd, so that quick passes may pay again."""
        frame = self._frame
        detector = JointDetector(frame, JOINT, self._budget - self._visits)
        thinned = detector.run()
        self._visits += detector.visits
        frame.survey()
        return thinned

    def _quick_passes(self, most_checks: float = np.inf) -> bool:
        """Pass over the changed slots. Say whether that ended in a survey, not for want of yield."""
        frame, layout, decoded = self._frame, self._layout, self._decoded
        # After the first pass it is factoring a slot that costs most, so each visit should make more of it.
        later = QUICK._replace(
            iterations=2 * QUICK.iterations, starts=max(QUICK.starts, 3 * layout.pilots // 4)
        )
        while len(slots := self._next_pass()):
            params = later if self._visits else QUICK
            candidates, before = new_candidates(layout, max(layout.pilots, params.starts)), decoded.used[0]
            state = (decoded, frame.samples, frame.residual, candidates)
            visits = quick_pass(layout, params, *state, slots, self._visited, self._noise, self._visits)
            self._visits += visits
            if decoded.used[0] - before < _QUICK_YIELD * visits or decoded.failed_checks[0] > most_checks:
                return False
        return True

    def _next_pass(self) -> np.ndarray:
        """Return the slots that may hold signal and have changed since their last visit, lightest first."""
        frame, known = self._frame, self._decoded.known
        slots = _changed_slots(frame.signal, self._visited, known, frame.residual.left)
        if not len(slots) or self._visits >= self._budget:
            frame.survey()
            slots = (
                slots
                if len(slots)
                else _changed_slots(frame.signal, self._visited, known, frame.residual.left)
            )
        if len(slots) and self._visits >= self._budget:
            self.out_of_effort = True
        if self.out_of_effort or not len(slots):
            return slots[:0]
        self._noise = frame.noise(int(slots[0]))
        return slots[: self._budget - self._visits]

    def _worth_a_visit(self, slot: int) -> bool:
        return worth_a_visit(
            self._layout, self._decoded, self._frame.samples, self._frame.residual, slot, self._noise
        )

    def _search_deeply(self) -> None:
        if self.out_of_effort:
            return
        search, known = DeepSearch(self._frame, self._noise, self._visits), self._decoded.known
        self.out_of_effort = not search.run(self._budget)
        left = self._frame.undecoded_power() > 0
        self._visits, self._visited[left], self._searched = search.visits, known[left], known.copy()
