"""One frame while a receiver works on it: what is left in each slot, and the steps that find more."""

import numpy as np

from .candidates import Candidates, review
from .compression import compress, noise_bound
from .first_pass import load
from .known import refine_offsets
from .layout import Layout
from .ledger import Ledger
from .payload import filter_again
from .residue import (
    channels_differ,
    holds_signal,
    inspect_slots,
    is_crowded,
    new_residue,
    noise_floor,
    undecoded_power,
)
from .subspace import Recipe, sweep

_OFFSET_EVIDENCE = 16  # users checked, with hardly any off, before offsets are taken to be absent
_POLISHES = 3
_PROBED_SLOTS, _PROBED_ANTENNAS = 8, 32


def _gain(power: np.ndarray, antennas: int) -> float:
    """Return the factor that brings a typical slot to unit power, well inside single precision's range."""
    levels = np.sort(power.sum(axis=1))
    levels = levels[levels > 0]
    return min((antennas / levels[len(levels) // 2]) ** 0.5, 1e38) if len(levels) else 1.0


class Frame:
    """`words` and `antennas` are from `as_words`, and `power` is the first pass's g."""

    def __init__(
        self,
        layout: Layout,
        ledger: Ledger,
        words: np.ndarray,
        antennas: int,
        power: np.ndarray,
        damaged: np.ndarray,
    ) -> None:
        self.layout, self.ledger, self.antennas = layout, ledger, antennas
        self._words, self._gain = words, _gain(power, antennas)
        self._received = np.empty((layout.length, antennas), np.complex64)
        self.residue = new_residue(layout)
        self.residue.damaged[:] = damaged
        self._inspected = np.full(layout.slots, -1)  # how many packets each slot had lost at the time
        self._users_checked = self._users_off = 0
        self._noise, self._noise_bound = 0.0, np.inf
        self.survey()

    def survey(self) -> None:
        """Bring every slot's residue up to date, and the estimate of the noise."""
        stale = np.flatnonzero(self._inspected != self.ledger.known)
        if len(stale):
            self._inspect(stale)
            levels = self.residue.pilot_level[~self.residue.damaged]
            self._noise = min(noise_floor(levels, self.antennas), self._noise_bound)

    def bound_noise(self, slot: int) -> None:
        """Check the noise against a slot's weakest directions, in case no pilot in the frame is idle."""
        if not self.residue.damaged[slot]:
            self._noise_bound = min(self._noise_bound, noise_bound(self._load(slot)))
            self._noise = min(self._noise, self._noise_bound)

    def holds_signal(self) -> np.ndarray:
        return holds_signal(self.residue, self.antennas)

    def undecoded_power(self) -> np.ndarray:
        self.survey()
        return undecoded_power(self.residue, self._noise, self.antennas, crowded=False)

    def verdict(self) -> tuple[np.ndarray, float]:
        """Return each slot's undecoded power and the frame's whole power. A crowd may pass for noise."""
        self.survey()
        if self.holds_signal().any():
            self.polish()
            self.survey()
        residue, whole = self.residue, np.flatnonzero(~self.residue.damaged)
        found, left, crowded = residue.found.sum(), residue.left.sum(), False
        if self.ledger.used[0] < len(whole) / 4 and found < left / 8:
            signal = self.holds_signal()[whole]
            quiet = whole[~signal] if signal.mean() < 0.5 else whole
            probed = [self._load(slot)[:, :_PROBED_ANTENNAS].copy() for slot in quiet[:_PROBED_SLOTS]]
            degrees = np.full(len(quiet), self.layout.pilots - 1)
            crowded = is_crowded(residue.unevenness[quiet], degrees) or (
                not found and channels_differ(np.array(probed))
            )
        return undecoded_power(residue, self._noise, self.antennas, crowded), float(found + left)

    def busy_pilots(self, slot: int) -> np.ndarray:
        """Return the pilots that hold more than noise and than what cancellation spills on them."""
        idle = self._noise * (0.5 + 3 / self.antennas**0.5) + self.residue.left[slot] / 2
        return np.flatnonzero(self.residue.pilot_level[slot] > idle)

    def refine(self, slot: int) -> bool:
        """Refine the carrier offsets and delays of a slot's found users, and say whether any moved."""
        users = self.ledger.members[slot, : self.ledger.known[slot]]
        expected = self._users_checked < _OFFSET_EVIDENCE or self._users_off > self._users_checked / 20
        return len(users) > 0 and (expected or bool(self.ledger.offsets[users].any())) and self._refine(slot)

    def polish(self) -> None:
        """Where little is left in a slot, see that it is not for want of refining."""
        for _ in range(_POLISHES):
            left = self.undecoded_power()
            slots = np.flatnonzero((left > 0) & (left < self.residue.found / 4))
            self._inspected[slots] = -1  # their users may also have moved in other slots
            if not sum(self._refine(slot) for slot in slots.tolist()):
                return

    def _refine(self, slot: int) -> bool:
        moved = refine_offsets(self.layout, self.ledger, slot, self._load(slot))
        self._users_checked += self.ledger.known[slot]
        self._users_off += moved
        return moved > 0

    def worth_a_visit(self, slot: int) -> bool:
        """Say whether anything may be left in a slot, looking again if enough has changed to empty it."""
        since = self.ledger.known[slot] - self._inspected[slot]
        if self.refine(slot) or 0 < since >= len(self.busy_pilots(slot)) / 2:
            self._inspect(np.array([slot]))
            return bool(self.holds_signal()[slot])
        return True

    def filter(self, slot: int, pilots: np.ndarray) -> bool:
        """Try matched filters on a slot's residual, and say whether they gave a packet."""
        before = self.ledger.used[0]
        filter_again(self.layout, self.ledger, slot, self._load(slot), pilots)
        return bool(self.ledger.used[0] > before)

    def compress(self, slot: int) -> np.ndarray:
        return compress(self.layout, self.ledger, slot, self._load(slot), self._noise)

    def sweep(
        self, slot: int, recipe: Recipe, rows: np.ndarray, candidates: Candidates, variation: int
    ) -> None:
        sweep(self.layout, recipe, self.ledger, candidates, slot, rows, self._noise, self.antennas, variation)

    def review(self, slot: int, candidates: Candidates) -> None:
        review(self.layout, self.ledger, candidates, slot)

    def _inspect(self, slots: np.ndarray) -> None:
        inspect_slots(self.layout, self.ledger, self._words, self.antennas, self._gain, slots, self.residue)
        self._inspected[slots] = self.ledger.known[slots]

    def _load(self, slot: int) -> np.ndarray:
        load(self._words[slot], self._gain, self._received)
        return self._received
