"""Starting users from their pilots alone, where they have no replica to be found by."""

import numpy as np

from ..._kernels.jit import kernel
from ..._kernels.vectors import add, fill_noise, rescale
from ..layout import Layout
from .linear import mean_power
from .params import JointParams
from .replicas import FREE, Replicas, add_row, drop_row, rows_in

_START_AMPLITUDE = 0.5  # an SINR of −5 dB; the first iteration measures it


@kernel
def split_pilots(
    layout: Layout,
    params: JointParams,
    replicas: Replicas,
    slot: int,
    users: np.ndarray,
    power: np.ndarray,
    seed: int,
) -> None:
    """Give each pilot as many rows as it seems to have `users` (τ,), each with its `power` (τ,).

    Rows that share a pilot start from opposite random data, and start again after a lifetime.
    """
    pilots, first = layout.pilots, slot * replicas.width
    present, jitter = np.zeros(pilots, np.int64), np.empty(layout.length - pilots, np.complex64)
    for row in rows_in(replicas, slot):
        pilot, alone = replicas.pilot[row], replicas.sibling[row] == row
        stale = users[pilot] > 1 and replicas.age[row] >= params.lifetime
        if alone and (stale or present[pilot] >= users[pilot]):
            drop_row(replicas, row)
        else:
            present[pilot] += 1
    for pilot in range(pilots):
        for n in range(users[pilot] - present[pilot]):
            row = add_row(replicas, pilots, first + pilot, _START_AMPLITUDE, replicas.power[first + pilot])
            if row != FREE and users[pilot] > 1:
                estimate = replicas.estimate[row].view(np.complex64)
                fill_noise(jitter, (seed * layout.slots + slot) * pilots + pilot + n // 2)
                add(estimate, jitter, complex((1 - n % 2 * 2) * params.perturbation * 2**0.5))
                rescale(estimate, (2 / mean_power(estimate)) ** 0.5)
    for row in rows_in(replicas, slot):
        pilot = replicas.pilot[row]
        if replicas.sibling[row] == row:
            replicas.power[row] = power[pilot]
