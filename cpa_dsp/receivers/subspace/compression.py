"""A slot in as few rows as will hold its undecoded users, which is what a separation's work grows with."""

import numpy as np

from ..._kernels.blas import AS_IS, cholesky, gram, multiply_wide
from ..._kernels.jit import kernel
from ..._kernels.shuffles import transpose
from ..._kernels.vectors import energy, fill_noise, rescale
from ..layout import Layout
from ..sic.burst_model import known_basis, orthonormalise, project_out
from ..sic.decoded import DecodedPackets

_SPARE_ROWS = 4  # one step of subspace iteration from random probes needs a few more than the rank


@kernel
def _fewer_rows(rows: np.ndarray, noise: float) -> np.ndarray:
    """Take one step of subspace iteration, and keep its rows if they miss nothing but `noise` a row."""
    count, length = rows.shape
    signal, trace = gram(rows), 0.0
    for i in range(count):
        signal[i, i] -= np.float32(noise)
        trace += signal[i, i].real
        for j in range(i):
            signal[j, i] = np.conj(signal[i, j])
    if not trace > 0:
        return rows
    rescale(signal.reshape(-1), 1e3 / trace)
    spread = energy(signal.reshape(-1)) / 1e6 - 1 / count - 1 / length  # 1/K for K users of equal power
    kept = int(1.1 / max(spread, 1 / count)) + _SPARE_ROWS
    if kept > 0.8 * count:
        return rows
    probes, directions = np.empty((kept, count), np.complex64), np.empty((kept, count), np.complex64)
    fill_noise(probes.reshape(-1), count)
    multiply_wide(probes, AS_IS, signal, directions)
    orthonormalise(directions)
    fewer = np.empty((kept, length), np.complex64)
    multiply_wide(directions, AS_IS, rows, fewer)
    missed = trace + kept * noise - energy(fewer.reshape(-1))
    return fewer if missed < 0.5 * count * noise + 1e-3 * trace else rows


@kernel
def compress(
    layout: Layout, decoded: DecodedPackets, slot: int, received: np.ndarray, noise: float
) -> np.ndarray:
    """Return rows (rank, L) with the row space of a slot (L, M), which is spent, less its found packets.

    With more antennas than symbols, the Cholesky factor of YᴴY stands in for Y.
    """
    (length, antennas), known = received.shape, decoded.known[slot]
    basis = known_basis(layout, decoded, slot)
    project_out(basis, received, length)
    if antennas > length:
        received = cholesky(gram(received), 1e-7 * energy(received.reshape(-1)) / length)
    rows = np.empty((received.shape[1], length), np.complex64)
    transpose(received, AS_IS, rows)
    return _fewer_rows(rows, noise * (length - known) * antennas / len(rows))


@kernel
def noise_bound(received: np.ndarray) -> float:
    """Bound σ² from above by what each of the last antennas (or symbols) of a slot adds to those before."""
    rows = received
    if len(received) > received.shape[1]:
        rows = np.empty((received.shape[1], len(received)), np.complex64)
        transpose(received, AS_IS, rows)
    count, length = rows.shape
    least = 1e-6 * energy(rows.reshape(-1)) / count
    factor = cholesky(gram(rows), least)
    total, terms = 0.0, 0
    for i in range(count * 3 // 4, count):
        pivot = np.float64(factor[i, i].real) ** 2
        if pivot > 4 * least * (1 + count / 8):  # else a dead or copied antenna, or no noise at all
            total += pivot
            terms += length - i
    return total / terms if terms else np.inf
