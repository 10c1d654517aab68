import numpy as np
import pytest
from scipy import stats

from cpa_dsp.sweeps.intervals import estimate_share


@pytest.mark.parametrize(("lost", "frames"), [(0, 1), (1, 1), (0, 20), (3, 20), (20, 20), (1, 5000)])
def test_all_or_nothing_frames_get_the_exact_binomial_interval(lost, frames):
    exact = stats.binomtest(lost, frames).proportion_ci(0.95, "exact")
    assert estimate_share(np.arange(frames) < lost) == pytest.approx((lost / frames, *exact), abs=1e-9)


@pytest.mark.parametrize("frames", [3, 20, 200])
@pytest.mark.parametrize(
    ("shares", "chances"),
    [
        ([0, 0.95], [0.98, 0.02]),
        ([0, 0.001, 0.9], [0.6, 0.35, 0.05]),
        ([0.18, 0.2, 0.22], [0.3, 0.4, 0.3]),
        ([0, 0.9, 1], [0.1, 0.5, 0.4]),
    ],
)
def test_the_interval_covers_the_true_loss(shares, chances, frames):
    truth, runs = np.dot(shares, chances), np.random.default_rng(0).choice(shares, (400, frames), p=chances)
    assert np.mean([low <= truth <= high for _, low, high in map(estimate_share, runs)]) >= 0.95


def test_steady_frames_give_a_narrower_interval_than_collapsing_ones():
    steady, collapsing = estimate_share([0.2] * 200), estimate_share([1] * 40 + [0] * 160)
    assert steady.high - steady.low < 0.2 * (collapsing.high - collapsing.low)
