"""The best α and β by the and-or tree, and the baselines on the same physical layer."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .cell import Cell
from .success import TRIALS, FilteredSignals
from .tree import Degrees, recovered

_BETAS = (0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 1.4, 1.8, 2.2, 2.6, 3.0, 3.4, 3.8, 4.4)
_MAX_ALPHA = 400
MAX_REPLICAS = 16
LEAST_LOSS = 1e-6


@dataclass(frozen=True)
class Load:
    """An operating point of the tree."""

    alpha: float
    """α = τΔ/K, the pilot-slots for each user."""
    beta: float
    """β, the mean number of users on a pilot in a slot."""
    recovered: float
    """p_d"""

    @property
    def efficiency(self) -> float:
        """p_d/α: the packets recovered for each pilot-slot."""
        return self.recovered / self.alpha


def _best_of(alphas: np.ndarray, beta: float, shares: np.ndarray, max_loss: float) -> Load | None:
    efficiency = np.where(shares >= 1 - max_loss, shares / alphas, 0)
    best = efficiency.argmax()
    return Load(float(alphas[best]), beta, float(shares[best])) if efficiency[best] > 0 else None


def _maximise_over_beta(
    load_at: Callable[[float], Load | None], betas: Sequence[float], halvings: int
) -> Load | None:
    """Find the best β: go up `betas` until past the last peak, then halve the gaps beside the best."""
    tried: dict[float, Load | None] = {}

    def efficiency(beta: float) -> float:
        if beta not in tried:
            tried[beta] = load_at(beta)
        load = tried[beta]
        return load.efficiency if load else 0.0

    for beta in betas:
        if efficiency(beta) < 0.5 * max(map(efficiency, tried)):
            break
    for _ in range(halvings):
        ordered = sorted(tried)
        place = ordered.index(max(tried, key=efficiency))
        for neighbour in ordered[max(0, place - 1) : place + 2]:
            efficiency((neighbour + ordered[place]) / 2)
    return tried[max(tried, key=efficiency)]


def check_limits(replicas: int | None, max_loss: float, most_loss: float = 1.0) -> None:
    if replicas is not None and not 1 <= replicas <= MAX_REPLICAS:
        raise InputError(f"replicas must be from 1 to {MAX_REPLICAS} in a design, not {replicas}")
    if not LEAST_LOSS <= max_loss <= most_loss:
        raise InputError(
            f"max_loss must be from {LEAST_LOSS:g} to {most_loss:g} (0.01 is 1%), not {max_loss:g}"
        )


def ideal_load(replicas: int | None = None, max_loss: float = 1.0) -> Load:
    """Return the best load of an endless crowd with every π_j = 1: Poisson degrees, or `replicas` each.

    >>> round(ideal_load().efficiency, 3)
    0.874
    """
    check_limits(replicas, max_loss)

    def poisson(beta: float) -> Load | None:
        alphas, best = np.geomspace(0.5, _MAX_ALPHA, 200), None
        for _ in range(3):
            best = _best_of(alphas, beta, recovered(Degrees(alphas * beta), beta), max_loss)
            if best is None:
                return None
            alphas = best.alpha * (alphas[1] / alphas[0]) ** np.linspace(-1, 1, 41)
        return best

    def regular(beta: float) -> Load | None:
        assert replicas is not None
        shares = recovered(Degrees.of_replicas(replicas), beta)
        return _best_of(np.array([replicas / beta]), beta, shares, max_loss)

    best = _maximise_over_beta(poisson if replicas is None else regular, _BETAS, halvings=10)
    if best is None:
        raise InputError(f"no load loses as little as {max_loss:g}; allow more loss, or more replicas")
    return best


def _betas_for(cell: Cell, pilots: int) -> list[float]:
    """Return the values of β to try: none may need p_a = βτ/K above 1."""
    most = min(cell.users / pilots, _BETAS[-1])
    return [*(beta for beta in _BETAS if beta < most), most]


def best_load(
    cell: Cell,
    pilots: int,
    code: str,
    replicas: int | None = None,
    max_loss: float = 1.0,
    trials: int = TRIALS,
    packet_bytes: int | None = None,
) -> Load | None:
    """Return the best load for the `paper` receiver with whole slots, or None if all lose more."""
    signals, slots_a_user = FilteredSignals(cell, pilots, code, trials, packet_bytes), pilots / cell.users

    def with_activity(beta: float) -> Load | None:
        success = signals.after_cancelling(beta)
        slots = np.unique(np.geomspace(1, _MAX_ALPHA / slots_a_user + 1, 100).round())
        for _ in range(2):
            degrees = Degrees.of_activity(slots, min(1.0, beta * slots_a_user))
            best = _best_of(slots * slots_a_user, beta, recovered(degrees, beta, success), max_loss)
            if best is None:
                return None
            slots = np.unique((best.alpha / slots_a_user * np.linspace(0.85, 1.15, 61)).round())
        return best

    def with_replicas(beta: float) -> Load | None:
        assert replicas is not None
        alpha = max(replicas, math.ceil(replicas / beta / slots_a_user - 1e-9)) * slots_a_user
        beta = replicas / alpha
        shares = recovered(Degrees.of_replicas(replicas), beta, signals.after_cancelling(beta))
        return _best_of(np.array([alpha]), beta, shares, max_loss)

    return _maximise_over_beta(
        with_activity if replicas is None else with_replicas, _betas_for(cell, pilots), halvings=3
    )


def aloha_load(cell: Cell, pilots: int, code: str, trials: int = TRIALS) -> Load | None:
    """Return slotted ALOHA at its own best activity: frames of one slot, and no cancellation.

    A pilot gives a packet with chance β·e^−β·π_1(β). Since π_1 falls with the load, the best β is below 1.
    """
    signals, alpha = FilteredSignals(cell, pilots, code, trials), pilots / cell.users

    def load_at(beta: float) -> Load | None:
        alone = signals.after_cancelling(beta, max_degree=1)[0]
        return Load(alpha, beta, float(alpha * beta * np.exp(-beta) * alone)) if alone else None

    return _maximise_over_beta(load_at, [beta for beta in _betas_for(cell, pilots) if beta <= 1], halvings=3)


def throughput(cell: Cell, pilots: int, code: str, efficiency: float) -> float:
    """γ = (p_d/α)·τ·R·(L − τ)/L"""
    return cell.link(pilots, code).throughput(efficiency * pilots)
