"""The linear half of the subspace receiver: the row space of a slot, and projection on it.

Y = H·X + noise, so an unknown burst is nearly w·Y_r + b·Q. Here Q is a basis of the bursts that are known,
surely or softly, orthonormal on the data symbols, and Y_r is Y less its least-squares part along Q.
Projecting is a ridge regression for w and b:

- the pilot symbols count for more than the data, since they are certain;
- the ridge on w fades out the directions that hold only noise;
- the ridge on b says that users' data are all but uncorrelated. Without it, a known user on the same pilot
  would be as good an answer as the one that is sought.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels import blas
from ..._kernels.blas import ADJOINT, AS_IS, CONJUGATE, NORMAL, multiply, multiply_wide
from ..._kernels.jit import kernel
from ..._kernels.shuffles import transpose
from ..._kernels.vectors import add, assign, dot, energy, rescale
from ..sic.burst_model import BURST_RIDGE

_NOISE_RIDGE = 2.8  # on w, in units of σ²(√M + √L)², the largest eigenvalue that noise gives
_KNOWN_RIDGE = (
    3.0  # on b: the 1 that uncorrelated data give, raised since the pilots' weight pulls against it
)


class RowSpace(NamedTuple):
    basis: np.ndarray
    """(k + rank, L): W, such that x·Wᴴ·W is the projection of x"""
    adjoint: np.ndarray
    """(L, 2k + rank): Wᴴ, then Qᴴ with zeros on the pilots"""
    release: np.ndarray
    """(k, k + rank): the weights on W that move the centre of the ridge on b by one"""
    leverage: np.ndarray
    """(2, L): how much each symbol echoes itself, and what full trust adds to that"""
    filled: float
    """The mean of the first on the data: the share of a random burst that the projection lets through."""
    busy: np.ndarray
    """(τ,): whether Y_r has a user on each pilot"""
    barred: np.ndarray
    """(soft, k + rank): for each soft burst, the unit weights on W that would draw on that burst itself"""


@kernel
def noise_ridge(noise: float, antennas: int, length: int) -> float:
    return _NOISE_RIDGE * noise * (antennas**0.5 + length**0.5) ** 2


@kernel
def _busy(book: np.ndarray, known: np.ndarray, rest: np.ndarray, noise: float) -> np.ndarray:
    """An idle pilot holds noise, and what the fit of its known users took in of all the others' data."""
    pilots, rank = len(book), len(rest)
    estimates, leaks = np.empty((pilots, rank), np.complex64), np.empty((pilots, len(known)), np.complex64)
    multiply(book, NORMAL, rest[:, :pilots], ADJOINT, estimates, 1.0, 0.0)
    multiply(book, NORMAL, known[:, :pilots], ADJOINT, leaks, 1.0, 0.0)
    on_data, busy = 0.0, np.empty(pilots, np.bool_)
    for row in rest:
        on_data += energy(row[pilots:]) / max(len(row) - pilots - len(known), 1)
    for j in range(pilots):
        idle = (1 + 3 / rank**0.5) * noise * rank * pilots + 1.2 * on_data * energy(leaks[j])
        busy[j] = energy(estimates[j]) > idle
    return busy


@kernel
def _whitener(basis: np.ndarray, count: int, pilots: int, ridge: float) -> np.ndarray:
    """Factor the regression on [Q; Y_r]. On the data Q is orthonormal, and orthogonal to Y_r."""
    products, on_rest = blas.gram(basis[:, :pilots]), blas.gram(basis[count:, pilots:])
    for i in range(count):
        products[i, i] += np.float32(1 + _KNOWN_RIDGE)
    for i in range(len(on_rest)):
        add(products[count + i][count:], on_rest[i], complex(1))
        products[count + i, count + i] += np.float32(ridge)
    return blas.whitener(products, 0.0)


@kernel
def _barred(inverse: np.ndarray, parts: np.ndarray, whitener: np.ndarray, soft: int) -> np.ndarray:
    """Burst i has the weight (b − w·parts)·inverse[:, i] in w·Y_r + b·Q. Return those forms, whitened."""
    count, shape = len(inverse), (soft, len(whitener))
    forms, barred = np.empty(shape, np.complex64), np.empty(shape, np.complex64)
    transpose(inverse[:, count - soft :], CONJUGATE, forms[:, :count])
    multiply(forms[:, :count], NORMAL, parts, ADJOINT, forms[:, count:], -1.0, 0.0)
    multiply(forms, NORMAL, whitener, ADJOINT, barred, 1.0, 0.0)
    for row in barred:
        rescale(row, (energy(row) + 1e-30) ** -0.5)
    return barred


@kernel
def _add_diagonal(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """Add the real diagonal of leftᴴ·right to `out`."""
    a, b = left.view(np.float32), right.view(np.float32)
    for i in range(len(a)):
        for t in range(len(out)):
            out[t] += a[i, 2 * t] * b[i, 2 * t] + a[i, 2 * t + 1] * b[i, 2 * t + 1]


@kernel
def row_space(
    book: np.ndarray,
    rows: np.ndarray,
    bursts: np.ndarray,
    soft: int,
    pilot_weight: float,
    noise: float,
    antennas: int,
) -> RowSpace:
    """Factor Y (`rows`) against `bursts` (k, L), which are spent, and whose last `soft` are estimates."""
    count, length, pilots = len(bursts), rows.shape[1], len(book)
    inverse = blas.whitener(blas.gram(bursts[:, pilots:]), BURST_RIDGE)
    blas.apply_lower(inverse, bursts)
    size = count + len(rows)
    basis, parts = np.empty((size, length), np.complex64), np.empty((len(rows), count), np.complex64)
    assign(basis[:count].reshape(-1), bursts.reshape(-1), 1.0)
    assign(basis[count:].reshape(-1), rows.reshape(-1), 1.0)
    multiply(rows[:, pilots:], NORMAL, bursts[:, pilots:], ADJOINT, parts, 1.0, 0.0)
    multiply(parts, NORMAL, bursts, NORMAL, basis[count:], -1.0, 1.0)
    busy = _busy(book, bursts, basis[count:], noise * max(antennas / length, 1.0))

    for row in basis:
        rescale(row[:pilots], pilot_weight)
    rounding = 2e-6 * energy(basis[count:].reshape(-1)) + 1e-9 * energy(parts.reshape(-1)) + 1e-20
    whitener = _whitener(basis, count, pilots, noise_ridge(noise, antennas, length) + rounding)
    blas.apply_lower(whitener, basis)

    adjoint, release = np.empty((length, size + count), np.complex64), np.empty((count, size), np.complex64)
    bursts[:, :pilots] = 0
    transpose(basis, CONJUGATE, adjoint[:, :size])
    transpose(bursts, CONJUGATE, adjoint[:, size:])
    transpose(whitener[:, :count], CONJUGATE, release)
    rescale(release.reshape(-1), _KNOWN_RIDGE)
    leverage, released = np.zeros((2, length), np.float32), np.empty((count, length), np.complex64)
    multiply_wide(release, AS_IS, basis, released)
    _add_diagonal(basis, basis, leverage[0])
    _add_diagonal(bursts, released, leverage[1])
    filled = 0.0
    for t in range(pilots, length):
        filled += leverage[0, t] / (length - pilots)
    return RowSpace(basis, adjoint, release, leverage, filled, busy, _barred(inverse, parts, whitener, soft))


@kernel
def project(space: RowSpace, bursts: np.ndarray, trust: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Return each row of `bursts` projected on the row space, less its own echo.

    The ridge draws b toward `trust` times the burst's own part along Q. A burst that is itself soft burst
    number `own` (else −1) may not draw on that.
    """
    count, size = len(bursts), len(space.basis)
    parts, out = np.empty((count, space.adjoint.shape[1]), np.complex64), np.empty(bursts.shape, np.complex64)
    multiply_wide(bursts, AS_IS, space.adjoint, parts)
    for i in range(count):
        rescale(parts[i][size:], trust[i])
    multiply(parts[:, size:], NORMAL, space.release, NORMAL, parts[:, :size], 1.0, 1.0)
    for i in range(count):
        if own[i] >= 0:
            add(parts[i][:size], space.barred[own[i]], -dot(parts[i][:size], space.barred[own[i]]))
    multiply_wide(parts[:, :size], AS_IS, space.basis, out)
    target, source = out.view(np.float32), bursts.view(np.float32)
    for i in range(count):
        for t in range(bursts.shape[1]):
            echo = space.leverage[0, t] + np.float32(trust[i]) * space.leverage[1, t]
            target[i, 2 * t] -= echo * source[i, 2 * t]
            target[i, 2 * t + 1] -= echo * source[i, 2 * t + 1]
    return out
