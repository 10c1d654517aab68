"""The linear half of the subspace receiver: the row space of a slot, and projection on it.

Y = H·X + noise, so every burst lies near the row space of Y. The bursts that are known, surely or softly,
span Q. The rest of the row space is V = C⁻¹·Y_r, where Y_r = Y − Y·Qᴴ·Q and C·Cᴴ = Y_r·Y_rᴴ + λI; the ridge λ
fades out the directions that hold only noise.
"""

from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .blas import ADJOINT, PLAIN, apply_lower, cholesky, gram, invert_lower, multiply
from .known import orthonormalise
from .vectors import add, assign, dot, energy, rescale


class RowSpace(NamedTuple):
    basis: np.ndarray
    """(rank + k, L): V above Q"""
    rank: int
    leverage: np.ndarray
    """(2, L): the diagonals of VᴴV and QᴴQ, which say how much a symbol's projection echoes itself"""
    duals: np.ndarray
    """(soft, L): for each soft burst, the unit direction that it alone adds to Q"""
    channels: np.ndarray
    """(soft, rank): Y along that direction, whitened and conjugated"""


@kernel
def antenna_rows(received: np.ndarray, pilots: int, pilot_weight: float) -> np.ndarray:
    """Turn a slot (L, M) into Y, (min(M, L), L), with its pilot symbols weighted.

    With more antennas than symbols, the Cholesky factor of YᴴY stands in: it has the same row space.
    """
    length, antennas = received.shape
    rescale(received[:pilots].reshape(-1), pilot_weight)
    if antennas > length:
        received = cholesky(gram(received), 1e-7 * energy(received.reshape(-1)) / length)
    rows = np.empty((received.shape[1], length), np.complex64)
    for start in range(0, length, 8):
        for m in range(len(rows)):
            for t in range(start, min(start + 8, length)):
                rows[m, t] = received[t, m]
    return rows


@kernel
def smallest_noise(rows: np.ndarray, antennas: int) -> float:
    """Bound σ² from above by what each of the last antennas adds to those before it."""
    count, length = rows.shape
    least = 1e-6 * energy(rows.reshape(-1)) / count
    factor = cholesky(gram(rows), least)
    total, terms = 0.0, 0
    for i in range(count * 3 // 4, count):
        pivot = np.float64(factor[i, i].real) ** 2
        if pivot > 4 * least:  # else a dead or copied antenna
            total += pivot
            terms += max(length, antennas) - i
    return total / terms if terms else np.inf


@kernel
def row_space(rows: np.ndarray, bursts: np.ndarray, soft: int, ridge: float) -> RowSpace:
    """Factor Y (`rows`) against `bursts` (k, L), of which the last `soft` are estimates."""
    rank, length = rows.shape
    basis = np.empty((rank + len(bursts), length), np.complex64)
    rest, known = basis[:rank], basis[rank:]
    assign(rest.reshape(-1), rows.reshape(-1), 1.0)
    assign(known.reshape(-1), bursts.reshape(-1), 1.0)
    inverse = orthonormalise(known)
    parts = np.empty((rank, len(known)), np.complex64)
    multiply(rows, PLAIN, known, ADJOINT, parts, 1.0, 0.0)
    multiply(parts, PLAIN, known, PLAIN, rest, -1.0, 1.0)
    rounding = 2e-6 * energy(rest.reshape(-1)) + 1e-9 * energy(parts.reshape(-1))
    whitener = cholesky(gram(rest), ridge + rounding + 1e-20)
    invert_lower(whitener)
    apply_lower(whitener, rest)

    leverage = np.zeros((2, length), np.float32)
    for i in range(len(basis)):
        sums, row = leverage[np.int64(i >= rank)], basis[i].view(np.float32)
        for t in range(length):
            sums[t] += row[2 * t] * row[2 * t] + row[2 * t + 1] * row[2 * t + 1]

    sure = len(known) - soft
    duals, channels = np.empty((soft, length), np.complex64), np.empty((soft, rank), np.complex64)
    multiply(inverse[sure:, sure:], ADJOINT, known[sure:], PLAIN, duals, 1.0, 0.0)
    for i in range(soft):
        rescale(duals[i], energy(duals[i]) ** -0.5)
    raw = np.empty((soft, rank), np.complex64)
    multiply(duals, PLAIN, rows, ADJOINT, raw, 1.0, 0.0)
    multiply(raw, PLAIN, whitener, ADJOINT, channels, 1.0, 0.0)
    return RowSpace(basis, rank, leverage, duals, channels)


@kernel
def project(space: RowSpace, bursts: np.ndarray, trust: np.ndarray, own: np.ndarray, out: np.ndarray) -> None:
    """Set `out` (n, D) to the data part of x·(VᴴV + trust·QᴴQ) for each row x of `bursts`, less its echo.

    A burst that is itself the soft burst number `own` (else −1) sees the space as if it had been left out
    of Q, which is a correction of rank one.
    """
    count, length = bursts.shape
    pilots, rank = length - out.shape[1], space.rank
    used = rank
    for i in range(count):
        if trust[i] > 0:
            used = len(space.basis)
    parts, along = np.empty((count, used), np.complex64), np.empty(count, np.complex128)
    multiply(bursts, PLAIN, space.basis[:used], ADJOINT, parts, 1.0, 0.0)
    for i in range(count):
        rescale(parts[i][rank:], trust[i])
        if own[i] >= 0:
            free, channel, share = (
                parts[i][:rank],
                space.channels[own[i]],
                dot(bursts[i], space.duals[own[i]]),
            )
            add(free, channel, (share - dot(free, channel)) / (1 + energy(channel)))
            along[i] = dot(free, channel) - trust[i] * share
    multiply(parts, PLAIN, space.basis[:used, pilots:], PLAIN, out, 1.0, 0.0)
    of_rest, of_known = space.leverage[0][pilots:], space.leverage[1][pilots:]
    for i in range(count):
        if own[i] >= 0:
            add(out[i], space.duals[own[i]][pilots:], along[i])
        target, source, weight = (
            out[i].view(np.float32),
            bursts[i][pilots:].view(np.float32),
            np.float32(trust[i]),
        )
        for t in range(len(of_rest)):
            echo = of_rest[t] + weight * of_known[t]
            target[2 * t] -= echo * source[2 * t]
            target[2 * t + 1] -= echo * source[2 * t + 1]
