import numpy as np
import pytest

from cpa_dsp.frontend.sync.beacon import false_alarm_bound
from cpa_dsp.simulation.fading import complex_normal


@pytest.mark.parametrize(("antennas", "senders"), [(1, 1), (16, 1), (16, 3), (16, 100), (64, 100)])
def test_the_false_alarm_bound_holds_however_the_antennas_are_correlated(antennas, senders):
    random = np.random.default_rng(1)
    symbols = complex_normal(random, (32, senders)) @ complex_normal(random, (senders, antennas))
    templates = np.exp(0.5j * np.pi * random.integers(0, 4, (20000, 32)))
    order = np.argsort(-np.linalg.norm(templates.conj() @ symbols, axis=1))
    for rank in (20, 200):
        chance, bound = rank / len(templates), np.exp(false_alarm_bound(symbols, templates[order[rank]]))
        assert chance < bound < 200 * chance
