"""Quick visits to a frame's slots. A whole pass is one kernel, so that workers do not queue for the GIL."""

import numpy as np

from .._jit import kernel
from .candidates import FREE, Candidates
from .compression import compress
from .first_pass import Heard, load_slot
from .known import offsets_expected, refine_offsets
from .layout import Layout
from .ledger import Ledger
from .payload import filter_again
from .residue import Residue, holds_signal, inspect_slot
from .subspace import Recipe, sweep

_FEW_USERS = 10  # antennas for each busy pilot, from which a matched filter is worth trying first


@kernel
def _busy_pilots(residue: Residue, slot: int, noise: float, antennas: int) -> np.ndarray:
    """Return the pilots that hold more than noise and than what cancellation spills on them."""
    idle = noise * (0.5 + 3 / antennas**0.5) + residue.left[slot] / 2
    pilots, count = np.empty(residue.pilot_level.shape[1], np.int64), 0
    for pilot in range(len(pilots)):
        if residue.pilot_level[slot, pilot] > idle:
            pilots[count] = pilot
            count += 1
    return pilots[:count]


@kernel
def worth_a_visit(
    layout: Layout, ledger: Ledger, heard: Heard, residue: Residue, slot: int, noise: float
) -> bool:
    """Say whether anything may be left in a slot, looking again if enough has changed to empty it."""
    since = ledger.known[slot] - residue.known[slot]
    moved = offsets_expected(ledger, slot) and refine_offsets(layout, ledger, slot, load_slot(heard, slot))
    if moved or 0 < since >= len(_busy_pilots(residue, slot, noise, heard.antennas)) / 2:
        inspect_slot(layout, ledger, heard, residue, slot)
    return holds_signal(residue, slot)


@kernel
def quick_pass(
    layout: Layout,
    recipe: Recipe,
    ledger: Ledger,
    heard: Heard,
    residue: Residue,
    candidates: Candidates,
    slots: np.ndarray,
    visited: np.ndarray,
    noise: float,
    variation: int,
) -> int:
    """Give each of `slots` a matched filter or one sweep, and return how many needed it.

    `visited` gets the count of found packets that each had at the time.
    """
    visits = 0
    for slot in slots:
        visited[slot], before = ledger.known[slot], ledger.used[0]
        if not worth_a_visit(layout, ledger, heard, residue, slot, noise):
            continue
        visits += 1
        pilots = _busy_pilots(residue, slot, noise, heard.antennas)
        if 0 < len(pilots) <= heard.antennas // _FEW_USERS:
            filter_again(layout, ledger, slot, load_slot(heard, slot), pilots)
        if ledger.used[0] == before:
            candidates.state[:] = FREE
            rows = compress(layout, ledger, slot, load_slot(heard, slot), noise)
            sweep(layout, recipe, ledger, candidates, slot, rows, noise, heard.antennas, variation + visits)
    return visits
