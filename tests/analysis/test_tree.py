import numpy as np
import pytest
from scipy import stats

from cpa_dsp.analysis import Cell, ideal_load
from cpa_dsp.analysis.design import predict
from cpa_dsp.analysis.tree import Degrees, recovered
from cpa_dsp.errors import InputError
from cpa_dsp.sweeps import Point


def iterate(user_degrees, beta, success):
    """The recursion as it is written, from the laws themselves."""
    k, j = np.arange(len(user_degrees)), np.arange(1, len(success) + 1)
    psi = j * stats.poisson.pmf(j, beta) / beta
    lam = k * user_degrees / (k @ user_degrees)
    q = 1.0
    for _ in range(3000):
        r = 1 - np.sum(psi * success * (1 - q) ** (j - 1))
        q = lam[1:] @ r ** (k[1:] - 1)
    return 1 - user_degrees @ r**k


@pytest.mark.parametrize("beta", [0.7, 2.2, 3.3])
@pytest.mark.parametrize("success", [None, np.array([0.99, 0.9, 0.6, 0.2])])
@pytest.mark.parametrize(
    ("degrees", "law"),
    [
        (Degrees(3.4), stats.poisson.pmf(np.arange(40), 3.4)),
        (Degrees.of_activity(6, 0.5), stats.binom.pmf(np.arange(7), 6, 0.5)),
        (Degrees.of_replicas(3), np.array([0, 0, 0, 1.0])),
    ],
)
def test_the_fixed_point_is_the_limit_of_the_recursion(degrees, law, beta, success):
    expected = iterate(law, beta, np.ones(40) if success is None else success)
    assert recovered(degrees, beta, success)[0] == pytest.approx(expected, abs=1e-6)


def test_the_ideal_optimum_is_the_known_one():
    best = ideal_load()
    assert best.efficiency == pytest.approx(0.874, abs=0.001)
    assert (best.alpha, best.beta) == pytest.approx((1.06, 3.1), rel=0.005)


def test_one_replica_is_slotted_aloha_and_three_reach_their_known_threshold():
    aloha = ideal_load(replicas=1)
    assert (aloha.beta, aloha.efficiency) == pytest.approx((1, 1 / np.e), abs=0.002)
    assert ideal_load(replicas=3).efficiency == pytest.approx(0.818, abs=0.001)


def test_a_limit_on_loss_is_kept_or_refused():
    strict = ideal_load(max_loss=0.01)
    assert strict.recovered >= 0.99
    assert 0.5 < strict.efficiency < 0.874
    with pytest.raises(InputError, match="no load loses as little"):
        ideal_load(replicas=1, max_loss=1e-4)


@pytest.mark.parametrize(
    ("antennas", "slot_length", "pilots", "code", "slots", "schedule"),
    [
        (400, 64, 4, "none", 380, {"activity": 0.0098}),
        (100, 64, 4, "none", 350, {"activity": 0.0056}),
        (64, 128, 16, "conv", 100, {"activity": 0.02}),
        (64, 128, 16, "conv", 100, {"replicas": 2}),
    ],
)
def test_the_tree_agrees_with_the_receiver_at_a_thousand_users(
    antennas, slot_length, pilots, code, slots, schedule
):
    cell = Cell(antennas=antennas, slot_length=slot_length, users=1000)
    link = cell.link(pilots, code, slots, **schedule)
    simulated = np.mean([tally.decoded for tally in Point(cell.scenario(link), "paper").run(range(5))]) / 1000
    assert 0.3 < simulated < 0.97
    # The code sometimes decodes the stronger of two users on a pilot, which the tree does not model.
    captured = 0.03 if link.coded else 0
    assert -0.03 < simulated - predict(cell, link).recovered < 0.03 + captured
