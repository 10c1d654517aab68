"""Finding users by their replicas, before anything of them can be decoded.

A user sends the same data in each of its slots. Two estimates that each hold it with amplitude a correlate
by a², and two that share no user by chance alone, with a standard deviation of 1/√(2D). That shows a user at
an SINR of −7 dB, or as one of three on a pilot, and tells it from the others there.
"""

import numpy as np

from ..._kernels.jit import kernel
from ..._kernels.vectors import energy, rescale
from ..layout import Layout
from .params import JointParams
from .replicas import FREE, Replicas, add_row, combine

_MOST_ESTIMATES = 4096  # their correlations take 64 MiB


@kernel
def _gather(layout: Layout, replicas: Replicas, rows: np.ndarray, vectors: np.ndarray) -> int:
    """Keep the remainders among `rows`, and one row of each user that may have more. Return how many.

    `vectors` gets their estimates, at unit norm.
    """
    count = 0
    for i in range(len(rows)):
        row, size, first = rows[i], 1, True
        if replicas.sibling[row] == FREE:
            for t in range(vectors.shape[1]):
                vectors[count, t] = replicas.estimate[row, t]
        else:
            other = replicas.sibling[row]
            while other != row:
                size, first, other = size + 1, first and row < other, replicas.sibling[other]
            if not first or size == layout.replicas:
                continue
            combine(replicas, row, vectors[count])
        vector = vectors[count].view(np.complex64)
        rescale(vector, (energy(vector) + 1e-30) ** -0.5)
        rows[count] = row
        count += 1
    return count


@kernel
def _may_join(layout: Layout, replicas: Replicas, left: int, right: int) -> bool:
    """Say whether two users or remainders are in different slots, and in no more than a user may be."""
    size, a = 0, left
    while True:
        others, b = 0, right
        while True:
            if a // replicas.width == b // replicas.width:
                return False
            others, b = others + 1, replicas.sibling[b]
            if b in (FREE, right):
                break
        size, a = size + 1, replicas.sibling[a]
        if a in (FREE, left):
            return layout.replicas == 0 or size + others <= layout.replicas


@kernel
def _join(
    layout: Layout, replicas: Replicas, rows: np.ndarray, pairs: np.ndarray, values: np.ndarray
) -> None:
    """Make one user of each of `pairs` (n, 2) of `rows`, in their order. A remainder gives one new row."""
    users = rows.copy()
    for n in range(len(pairs)):
        left, right = pairs[n, 0], pairs[n, 1]
        if not _may_join(layout, replicas, users[left], users[right]):
            continue
        for i in (left, right):
            if replicas.sibling[users[i]] == FREE:
                share = min(max(1.5 * values[n], 0.3), 0.9)  # a² is the user's share, less the interference
                amplitude, power = min(values[n] ** 0.5, 0.95), share * replicas.power[rows[i]]
                row = add_row(replicas, layout.pilots, rows[i], amplitude, power)
                users[i] = rows[i] if row == FREE else row
        a, b = users[left], users[right]
        if replicas.sibling[a] != FREE and replicas.sibling[b] != FREE:
            replicas.sibling[a], replicas.sibling[b] = replicas.sibling[b], replicas.sibling[a]


def pair_replicas(layout: Layout, params: JointParams, replicas: Replicas, remainders: np.ndarray) -> None:
    """Correlate some `remainders` (their rows) and the users that lack a replica, and join the best."""
    rows = np.concatenate([remainders, np.flatnonzero(replicas.sibling != FREE)])
    vectors = np.empty((len(rows), replicas.estimate.shape[1]), np.float32)
    rows = rows[: _gather(layout, replicas, rows, vectors)]
    vectors = vectors[: len(rows)]
    if len(rows) < 2:
        return
    if len(rows) > _MOST_ESTIMATES:
        strongest = np.argsort(-replicas.power[rows], kind="stable")[:_MOST_ESTIMATES]
        rows, vectors = rows[strongest], vectors[strongest]
    correlations = (vectors @ vectors.T).reshape(-1)
    sigmas = max((2 * np.log(len(rows))) ** 0.5 - params.pairing_margin, 2.0)
    found = np.flatnonzero(correlations > np.float32(sigmas / vectors.shape[1] ** 0.5))
    found = found[found // len(rows) < found % len(rows)]
    found = found[np.argsort(-correlations[found], kind="stable")]
    _join(layout, replicas, rows, np.column_stack(np.divmod(found, len(rows))), correlations[found])
