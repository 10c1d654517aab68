"""Which slot to work on next, how hard, and when to stop: the frame loop of `payload` and `subspace`."""

import numpy as np

from .first_pass import load
from .known import refine_offsets
from .layout import Layout
from .ledger import Ledger
from .payload import filter_again
from .residue import holds_signal, inspect_slots, new_residue, noise_floor, undecoded_power
from .rowspace import antenna_rows, smallest_noise
from .subspace import Candidates, Recipe, new_candidates, review, sweep

QUICK = Recipe(
    iterations=6,
    pilot_weight=1.8,
    ridge=1.7,
    kick=0.0,
    sharpness=3.0,
    boldness=1.8,
    extrinsic=0.9,
    trust=0.55,
    soft_trust=0.8,
    promotion=3.0,
    demotion=1.8,
    lifetime=26,
    drift=3.0,
    soft_extrinsic=0.55,
)
DEEP = QUICK._replace(iterations=4, kick=0.1)
PATIENCE = 8
_TRIES = 3
_OFFSET_EVIDENCE = 16  # users checked, with none off, before offsets are taken to be absent


def _gain(power: np.ndarray, antennas: int) -> float:
    """Return the factor that brings a typical slot to unit power, well inside single precision's range."""
    levels = np.sort(power.sum(axis=1))
    levels = levels[levels > 0]
    return min((antennas / levels[len(levels) // 2]) ** 0.5, 1e38) if len(levels) else 1.0


class FrameSearch:
    """The state of the work on one frame's samples. Each piece of work on a slot costs one step."""

    def __init__(
        self,
        layout: Layout,
        ledger: Ledger,
        words: np.ndarray,
        antennas: int,
        power: np.ndarray,
        damaged: np.ndarray,
        effort: int,
    ) -> None:
        gain = _gain(power, antennas)
        self._layout, self._ledger, self._words, self._antennas, self._gain = (
            layout,
            ledger,
            words,
            antennas,
            gain,
        )
        self._whole, self._budget = ~damaged, effort * layout.slots
        self._steps = 0
        self._received = np.empty((layout.length, antennas), np.complex64)
        self._inspected = np.full(layout.slots, -1)  # how many packets were known in a slot at the time
        self._visited = np.full(layout.slots, -1)
        self._users_checked = self._users_off = 0
        self._noise_bound = np.inf
        self.residue = new_residue(layout)
        self.noise = 0.0
        self.out_of_effort = False
        self._inspect()

    def run_payload(self) -> None:
        """Cancel and filter again, until no slot has changed."""
        self._visited[self._ledger.known == 0] = 0  # the first pass has done all there is to do
        while len(slots := self._changed_slots()):
            for slot in slots:
                if self._begin_visit(slot):
                    self._filter(slot)

    def run_subspace(self) -> None:
        """Go over the slots quickly while that gives packets, then dig into the most promising one."""
        tries, known_then = np.zeros(self._layout.slots), self._ledger.known.copy()
        last_success = 0
        while True:
            while len(slots := self._changed_slots()):
                for slot in slots:
                    self._visit(slot)
            if (known_then != self._ledger.known).any():
                last_success = self._steps
            tries[known_then != self._ledger.known] = 0
            known_then = self._ledger.known.copy()
            power = undecoded_power(self.residue, self.noise, self._antennas)
            open_slots = np.flatnonzero((power > 0) & (tries < _TRIES))
            if not len(open_slots) or not self._spend(0):
                return
            if self._steps - last_success > self._budget / 4:
                self.out_of_effort = True
                return
            slot = int(open_slots[np.argmin((power * 1.1**tries)[open_slots])])
            tries[slot] += 1
            self._dig(slot)

    def undecoded_power(self) -> tuple[np.ndarray, float]:
        """Estimate each slot's undecoded power, and the frame's whole power."""
        self._inspect()
        left = undecoded_power(self.residue, self.noise, self._antennas) * self._whole
        return left, float(self.residue.found.sum() + self.residue.left.sum())

    def _spend(self, steps: int = 1) -> bool:
        self.out_of_effort |= self._steps >= self._budget
        self._steps += steps
        return not self.out_of_effort

    def _inspect(self, slots: np.ndarray | None = None) -> None:
        """Measure the residue of `slots`; by default of all that have changed, and then the noise too."""
        known = self._ledger.known
        stale = np.flatnonzero(self._inspected != known) if slots is None else slots
        inspect_slots(
            self._layout, self._ledger, self._words, self._antennas, self._gain, stale, self.residue
        )
        self._inspected[stale] = known[stale]
        if slots is None and len(stale):
            self.noise = min(
                noise_floor(self.residue.pilot_level[self._whole], self._antennas), self._noise_bound
            )

    def _changed_slots(self) -> list[int]:
        """Return the slots that hold signal and have lost a packet since their last visit, lightest first."""
        self._inspect()
        slots = np.flatnonzero(
            holds_signal(self.residue, self.noise, self._antennas) & (self._visited != self._ledger.known)
        )
        return (
            slots[np.argsort(self.residue.left[slots], kind="stable")].tolist()
            if len(slots) and self._spend(0)
            else []
        )

    def _load(self, slot: int) -> np.ndarray:
        load(self._words[slot], self._gain, self._received)
        return self._received

    def _begin_visit(self, slot: int) -> bool:
        """Bring a slot's residue up to date, and say whether there is anything to do in it."""
        known = self._visited[slot] = self._ledger.known[slot]
        stale = self._inspected[slot] != known
        if known and (self._users_checked < _OFFSET_EVIDENCE or self._users_off > self._users_checked / 20):
            stale |= self._refine(slot)
        if stale:
            self._inspect(np.array([slot]))
            if not holds_signal(self.residue, self.noise, self._antennas)[slot]:
                return False
        return self._spend()

    def _refine(self, slot: int) -> bool:
        moved = refine_offsets(self._layout, self._ledger, slot, self._load(slot))
        self._users_checked += self._ledger.known[slot]
        self._users_off += moved
        return moved > 0

    def _busy_pilots(self, slot: int) -> np.ndarray:
        return np.flatnonzero(self.residue.pilot_level[slot] > self.noise * (1 + 3 / self._antennas**0.5))

    def _filter(self, slot: int, pilots: np.ndarray | None = None) -> bool:
        before = self._ledger.count[0]
        pilots = np.arange(self._layout.pilots) if pilots is None else pilots
        filter_again(self._layout, self._ledger, slot, self._load(slot), pilots)
        return bool(self._ledger.count[0] > before)

    def _visit(self, slot: int) -> None:
        if not self._begin_visit(slot):
            return
        pilots = self._busy_pilots(slot)
        if 0 < len(pilots) <= self._antennas // 16 and self._filter(slot, pilots):
            return
        self._sweep(slot, QUICK, self._rows(slot, QUICK), new_candidates(self._layout, 0))

    def _rows(self, slot: int, recipe: Recipe) -> np.ndarray:
        return antenna_rows(self._load(slot), self._layout.pilots, recipe.pilot_weight)

    def _sweep(self, slot: int, recipe: Recipe, rows: np.ndarray, candidates: Candidates) -> None:
        sweep(
            self._layout,
            recipe,
            self._ledger,
            candidates,
            slot,
            rows,
            self.noise,
            self._antennas,
            self._steps,
        )

    def _dig(self, slot: int) -> None:
        """Sweep a slot again and again, with soft candidates, for as long as it moves."""
        if self._spend() and self._filter(slot):
            return
        rows = self._rows(slot, DEEP)
        if self._whole[slot]:
            self._noise_bound = min(self._noise_bound, smallest_noise(rows, self._antennas))
            self.noise = min(self.noise, self._noise_bound)
        candidates = new_candidates(self._layout, min(2 * self._antennas, self._layout.length // 2))
        best = idle = 0
        while idle < PATIENCE and self._spend():
            self._sweep(slot, DEEP, rows, candidates)
            resolved = review(self._layout, DEEP, self._ledger, candidates, slot) + self._ledger.known[slot]
            best, idle = max(best, resolved), 0 if resolved > best else idle + 1
            if not candidates.state.any():
                break
