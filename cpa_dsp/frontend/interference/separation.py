"""Blind separation of the few signals that stand out on an array.

The model is x[t] = A·y[t] + background, with independent y of unit power. Principal components find the span
of A. Within it, FastICA on the kurtosis (Bingham and Hyvärinen, 2000) tells the signals apart, so that the
direction of an interferer is not bent toward a strong user's.
"""

from typing import NamedTuple

import numpy as np

_MOST_SOURCES = 16
_SPARE = 4  # directions that the subspace iteration carries beyond those
_STANDS_OUT = 4.0  # times the mean power of the weaker directions; a crowd's strongest has about 2
_COLUMNS = 2048  # samples that the iterations look at
_ITERATIONS = 12
_GAUSSIAN = 0.5  # the excess kurtosis within which signals cannot be told apart


class Components(NamedTuple):
    """The strongest directions in a block, strongest first. Powers are summed over the antennas."""

    vectors: np.ndarray
    """(r, M), orthonormal"""
    powers: np.ndarray
    """(r + 1,): with that of the next direction."""
    background: np.ndarray
    """(r,): for each, the mean power of all weaker directions."""
    standing_out: int
    """How many lie well above the rest."""


class Sources(NamedTuple):
    """The strongest first."""

    directions: np.ndarray
    """(r, M): A, transposed"""
    weights: np.ndarray
    """(r, M): y = weights·x"""


def principal_components(block: np.ndarray, rank: int) -> Components:
    """Take samples (M, n) that span `rank` dimensions, at least two."""
    columns = _thinned(block)
    antennas, count = columns.shape
    adjoint, most = columns.conj().T, min(_MOST_SOURCES, rank - 1)
    basis = np.random.default_rng(0).standard_normal((antennas, min(most + _SPARE, antennas)), np.float32)
    for _ in range(2):
        basis = np.linalg.qr(columns @ (adjoint @ basis)).Q
    beams = (adjoint @ basis).astype(np.complex128)
    powers, vectors = np.linalg.eigh(beams.conj().T @ beams / count)
    powers, vectors = powers[::-1][: most + 1], vectors[:, ::-1][:, :most]
    total = float(np.vdot(columns, columns).real) / count
    weaker = np.maximum((total - np.cumsum(powers[:most])) / (rank - 1 - np.arange(most)), 1e-6 * total)
    by_chance = (1 + np.sqrt(rank / count)) ** 2  # the edge of Marchenko and Pastur's law
    stands_out = powers[:most] > max(_STANDS_OUT, 2 * by_chance) * weaker
    standing_out = int(np.flatnonzero(stands_out).max(initial=-1)) + 1
    return Components((basis @ vectors).T.astype(np.complex64), powers, weaker, standing_out)


def separate(block: np.ndarray, vectors: np.ndarray) -> Sources:
    """Return the independent signals of samples (M, n) within the span of the rows of `vectors`."""
    length = block.shape[1]
    beams = vectors.conj() @ block
    values, axes = np.linalg.eigh((beams @ beams.conj().T).astype(np.complex128) / length)
    whitening = (axes.conj().T / np.sqrt(np.maximum(values, 1e-7 * values[-1]))[:, None]).astype(np.complex64)
    rotation, kurtosis = _fast_ica(whitening @ _thinned(beams))
    unmixing = rotation @ whitening
    directions = (unmixing @ beams).conj() @ block.T / np.float32(length)
    if (alike := np.abs(kurtosis) < _GAUSSIAN).any():  # back to principal components, among themselves
        turn = np.linalg.svd(directions[alike], full_matrices=False).U
        directions[alike], unmixing[alike] = turn.conj().T @ directions[alike], turn.T @ unmixing[alike]
    order = np.argsort(-np.linalg.norm(directions, axis=1))
    return Sources(directions[order], unmixing[order] @ vectors.conj())


def _fast_ica(white: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the unitary matrix that separates `white` (r, n), and each signal's excess kurtosis."""
    rotation, adjoint = np.eye(len(white), dtype=np.complex64), white.conj().T
    for _ in range(_ITERATIONS):
        signals = rotation @ white
        powers = np.abs(signals) ** 2
        left, _, right = np.linalg.svd((powers * signals) @ adjoint / len(adjoint) - 2 * rotation)
        rotation, before = left @ right, rotation
        if np.abs(np.vecdot(before, rotation)).min() > 0.9995:
            break
    return rotation, np.mean(powers**2, axis=1) - 2


def _thinned(block: np.ndarray) -> np.ndarray:
    """An odd stride meets every phase of a symbol."""
    return np.ascontiguousarray(block[:, :: block.shape[1] // _COLUMNS | 1])
