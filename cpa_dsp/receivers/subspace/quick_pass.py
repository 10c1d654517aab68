"""Quick visits to a frame's slots. A whole pass is one kernel, so that workers do not queue for the GIL."""

import numpy as np

from ..._kernels.jit import kernel
from ..first_pass import FrameSamples, load_slot
from ..layout import Layout
from ..residual.slots import Residual, holds_signal, inspect_slot
from ..sic.burst_model import offsets_expected, refine_offsets
from ..sic.decoded import DecodedPackets
from ..sic.payload import filter_again
from .candidates import FREE, Candidates
from .compression import compress
from .params import SeparationParams
from .separation import separate

_FEW_USERS = 10  # antennas for each busy pilot, from which a matched filter is worth trying first


@kernel
def _busy_pilots(residual: Residual, slot: int, noise: float, antennas: int) -> np.ndarray:
    """Return the pilots that hold more than noise and than what cancellation spills on them."""
    idle = noise * (0.5 + 3 / antennas**0.5) + residual.left[slot] / 2
    pilots, count = np.empty(residual.pilot_level.shape[1], np.int64), 0
    for pilot in range(len(pilots)):
        if residual.pilot_level[slot, pilot] > idle:
            pilots[count] = pilot
            count += 1
    return pilots[:count]


@kernel
def worth_a_visit(
    layout: Layout,
    decoded: DecodedPackets,
    samples: FrameSamples,
    residual: Residual,
    slot: int,
    noise: float,
) -> bool:
    """Say whether anything may be left in a slot, looking again if enough has changed to empty it."""
    since = decoded.known[slot] - residual.known[slot]
    moved = offsets_expected(decoded, slot) and refine_offsets(
        layout, decoded, slot, load_slot(samples, slot)
    )
    if moved or 0 < since >= len(_busy_pilots(residual, slot, noise, samples.antennas)) / 2:
        inspect_slot(layout, decoded, samples, residual, slot)
    return holds_signal(residual, slot)


@kernel
def quick_pass(
    layout: Layout,
    params: SeparationParams,
    decoded: DecodedPackets,
    samples: FrameSamples,
    residual: Residual,
    candidates: Candidates,
    slots: np.ndarray,
    visited: np.ndarray,
    noise: float,
    variation: int,
) -> int:
    """Give each of `slots` a matched filter or one separation, and return how many needed it.

    `visited` gets the count of found packets that each had at the time.
    """
    visits = 0
    for slot in slots:
        visited[slot], before = decoded.known[slot], decoded.used[0]
        if not worth_a_visit(layout, decoded, samples, residual, slot, noise):
            continue
        visits += 1
        pilots = _busy_pilots(residual, slot, noise, samples.antennas)
        if 0 < len(pilots) <= samples.antennas // _FEW_USERS:
            filter_again(layout, decoded, slot, load_slot(samples, slot), pilots)
        if decoded.used[0] == before:
            candidates.state[:] = FREE
            rows = compress(layout, decoded, slot, load_slot(samples, slot), noise)
            separate(
                layout, params, decoded, candidates, slot, rows, noise, samples.antennas, variation + visits
            )
    return visits
