"""The frame loop of peeling, and the test for whether a frame suits it."""

import numpy as np

from ..residual.frame import Frame
from .params import SeparationParams
from .peeling import new_projections, peel

_LEAST_ANTENNAS = 48  # fewer keep to quick passes, which are cheap there and give the released SINRs
_LOADS = 0.125, 0.85  # users an antenna: below, a matched filter does; above, slots outgrow the array
_MOST_SHARING = 1.7  # users a pilot; with more, few are alone to start from
_MOST_FILL = 0.25  # users a symbol: the share of a candidate's errors that a projection lets through
_TRIAL_SLOTS, _TRIAL_YIELD = 4, 0.1  # packets a busy pilot: low SNR and users' offsets give less
_SPLIT_YIELD = 0.2  # the same, for a pass that splits pilots


def peel_frame(frame: Frame, params: SeparationParams, budget: int) -> int:
    """Peel a frame if its load suits that. Return the visits that it took, at most `budget`."""
    layout, decoded, antennas = frame.layout, frame.decoded, frame.samples.antennas
    if not (
        _LEAST_ANTENNAS <= antennas <= layout.length and 2 * np.count_nonzero(frame.signal) > layout.slots
    ):
        return 0
    noise = frame.noise()
    idle = noise * (1 + 4 / antennas**0.5) + frame.residual.left[:, None] / 4  # with what cancelling spills
    busy = (frame.residual.pilot_level > idle) & (frame.signal & ~frame.residual.damaged)[:, None]
    sharing = -np.log(max(1 - busy.mean(), 1e-9))  # users fall on the pilots by Poisson's law
    most = min(_LOADS[1] * antennas, _MOST_SHARING * layout.pilots, _MOST_FILL * layout.length)
    if not _LOADS[0] * antennas <= sharing * layout.pilots <= most:
        return 0
    state, seen = new_projections(layout, antennas, busy), np.full(layout.slots, -1)

    def visit(slots: np.ndarray, seed: int) -> float:
        """Return the packets found for each busy pilot."""
        before, pilots = decoded.used[0], np.count_nonzero(state.busy[slots])
        seen[slots] = decoded.known[slots]
        peel(layout, params, decoded, frame.samples, state, slots, noise, seed)
        return (decoded.used[0] - before) / max(pilots, 1)

    slots = np.flatnonzero(busy.any(axis=1))[:budget]
    if visit(slots[:_TRIAL_SLOTS], 0) < _TRIAL_YIELD:
        return len(slots[:_TRIAL_SLOTS])
    visits, paying = len(slots), True
    while len(slots := np.flatnonzero(state.busy.any(axis=1))[:budget]):
        if len(changed := slots[seen[slots] != decoded.known[slots]]):
            visit(changed, 0)  # this needs a packet since the last, and costs little: it is not counted
        elif paying and visits + len(slots) <= budget:
            visits += len(slots)
            paying = visit(slots, visits) >= _SPLIT_YIELD
        else:
            break
    return visits
