"""The and-or tree: the share of a large crowd that interference cancellation recovers.

A *node* is one pilot in one slot, and its degree is the number of users on it. With α nodes for each user
and β users on the mean node, and from q₀ = 1,

    r_i = 1 − Σ_j ψ_j·π_j·(1 − q_{i−1})^(j−1)    a node does not give up a given user
    q_i = Σ_k λ_k·r_i^(k−1)                      nor does any of that user's other nodes
    p_d = 1 − Σ_k Λ_k·r^k                        a user is recovered in the end

π_j is the chance that the last user of a node of degree j decodes once the others are cancelled. Node
degrees are Poisson, so ψ_j = e^−β·β^(j−1)/(j−1)!.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

_GRID = np.linspace(0, 1, 513)
_HALVINGS = 30


@dataclass(frozen=True)
class Degrees:
    """Λ, the law of the number of replicas a user sends: one law for each entry of `mean`."""

    mean: ArrayLike
    """αβ"""
    chances: ArrayLike | None = None
    """The law is binomial over this many chances to send, or Poisson without it."""

    @classmethod
    def of_activity(cls, slots: ArrayLike, activity: float) -> "Degrees":
        return cls(np.multiply(slots, activity), slots)

    @classmethod
    def of_replicas(cls, replicas: int) -> "Degrees":
        return cls(replicas, replicas)

    def all_fail(self, r: np.ndarray, *, besides_one: bool = False) -> np.ndarray:
        """Return Σ Λ_k·r^k, or Σ λ_k·r^(k−1) besides one replica. `r` is (laws or 1, n)."""
        mean = np.reshape(self.mean, (-1, 1))
        if self.chances is None:
            return np.exp(-mean * (1 - r))
        chances = np.reshape(self.chances, (-1, 1))
        return (1 - mean / chances * (1 - r)) ** (chances - besides_one)


def _node_fails(q: np.ndarray, beta: float, success: np.ndarray | None) -> np.ndarray:
    if success is None:
        return 1 - np.exp(-beta * q)
    weights = np.exp(-beta) * np.cumprod([1.0, *(beta / np.arange(1, len(success)))])
    return np.clip(1 - np.polynomial.polynomial.polyval(1 - q, weights * success), 0, 1)


def recovered(degrees: Degrees, beta: float, success: np.ndarray | None = None) -> np.ndarray:
    """Return p_d, (laws,). `success` is π_1, π_2, …, with 0 beyond its end; without it every π_j is 1.

    The iteration falls to its largest fixed point, but ever more slowly near the load where cancellation
    stalls. So that point is bracketed on a grid and then found by halving.

    >>> float(recovered(Degrees(mean=1.1 * 3.1), beta=3.1)[0].round(3))
    0.942
    """

    def stalls(q: np.ndarray) -> np.ndarray:
        return degrees.all_fail(_node_fails(q, beta, success), besides_one=True) >= q

    width = _GRID[1]
    q = np.where(stalls(_GRID[None]), _GRID, 0).max(axis=1, keepdims=True)
    for _ in range(_HALVINGS):
        width /= 2
        q = np.where(stalls(q + width), q + width, q)
    return 1 - degrees.all_fail(_node_fails(q, beta, success))[:, 0]
