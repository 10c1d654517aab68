"""The linear half of joint detection: all of a slot's channels by LMMSE, then an MMSE filter for each burst.

A slot is Y = Tᵀ·H + E, (L, M). T holds the users' soft or decoded symbols, and E all that they miss. The
first τ rows of Y and columns of T are correlated with the pilots, and weighted so that E is as strong there
as on the data. Every output leaves out its own symbol time from the estimates of H and of E's covariance,
so that no soft symbol can confirm itself. `docs/default-receiver.md` has the equations.
"""

import numpy as np

from ..._kernels import blas
from ..._kernels.blas import ADJOINT, AS_IS, CONJUGATE, NORMAL, TRANSPOSED, multiply, multiply_wide
from ..._kernels.jit import kernel
from ..._kernels.shuffles import transpose
from ..._kernels.vectors import add, energy, rescale


@kernel
def fit_channels(
    symbols: np.ndarray, products: np.ndarray, ridges: np.ndarray, pilots: int, received: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Regress Y (`received`, which becomes E) on T (`symbols`, (K, L)). `products` is `gram` of T's data.

    With C = (T·Tᴴ + diag(ridges))⁻¹, return Ĥ = conj(C·T)·Y (K, M), C·T (K, L) and C.
    """
    count, on_pilots = len(symbols), blas.gram(symbols[:, :pilots])
    add(on_pilots.reshape(-1), products.reshape(-1), complex(1))
    for k in range(count):
        on_pilots[k, k] += np.float32(ridges[k])
    root, inverse = blas.whitener(on_pilots, 0.0), np.empty((count, count), np.complex64)
    multiply(root, ADJOINT, root, NORMAL, inverse, 1.0, 0.0)
    dual, channels = np.empty(symbols.shape, np.complex64), np.empty((count, received.shape[1]), np.complex64)
    multiply(inverse, NORMAL, symbols, NORMAL, dual, 1.0, 0.0)
    multiply_wide(dual, CONJUGATE, received, channels)
    multiply(symbols, TRANSPOSED, channels, NORMAL, received, -1.0, 1.0)
    return channels, dual, inverse


@kernel
def filter_residual(
    errors: np.ndarray, channels: np.ndarray, echoes: np.ndarray, leverage: float, loading: float
) -> tuple[np.ndarray, np.ndarray]:
    """Filter E (`errors`, (D, M)) by S⁻¹·ĥ for each row ĥ of `channels` (n, M), leaving one out.

    S is the sum of the outer products of the rows of both, plus loading·I. `echoes` (n, D) is the weight of
    each symbol time in each ĥ, and `leverage` its weight in its own fit. Return the outputs (n, D) and the
    gains ĥᴴ·S⁻¹·ĥ (n,).
    """
    (length, antennas), count = errors.shape, len(channels)
    columns = np.empty((antennas, length + count), np.complex64)
    transpose(errors, AS_IS, columns[:, :length])
    transpose(channels, AS_IS, columns[:, length:])
    blas.apply_lower(blas.whitener(blas.gram(columns), loading), columns)
    norms, parts = np.zeros(length + count, np.float32), columns.view(np.float32)
    for m in range(antennas):
        for t in range(len(norms)):
            norms[t] += parts[m, 2 * t] * parts[m, 2 * t] + parts[m, 2 * t + 1] * parts[m, 2 * t + 1]
    outputs = np.empty((count, length), np.complex64)
    multiply(columns[:, length:], ADJOINT, columns[:, :length], NORMAL, outputs, 1.0, 0.0)

    own, scales = np.empty(2 * length, np.float32), np.empty(2 * length, np.float32)
    for t in range(length):
        share = min(norms[t] / (1 - leverage), 0.95)
        own[2 * t] = own[2 * t + 1] = share
        scales[2 * t] = scales[2 * t + 1] = 1 / ((1 - share) * (1 - leverage))
    for i in range(count):
        output, echo = outputs[i].view(np.float32), echoes[i].view(np.float32)
        for t in range(2 * length):
            output[t] = (output[t] - own[t] * echo[t]) * scales[t]
    return outputs, norms[length:]


@kernel
def correlate_pilots(
    book: np.ndarray, weights: np.ndarray, received: np.ndarray, symbols: np.ndarray
) -> None:
    """Turn Y's first τ rows into φ_j times `weights`, and the first τ columns of `symbols` likewise."""
    pilots, scaled = len(book), book.copy()
    for j in range(pilots):
        rescale(scaled[j], weights[j] / pilots)
    multiply_wide(scaled, CONJUGATE, received[:pilots].copy(), received[:pilots])
    multiply(symbols[:, :pilots].copy(), NORMAL, scaled, ADJOINT, symbols[:, :pilots], 1.0, 0.0)


@kernel
def mean_power(values: np.ndarray) -> float:
    return energy(values) / len(values)
