"""The change detector's kernel against its definition."""

import numpy as np
import pytest

from cpa_dsp.frontend.interference.trigger import measure
from cpa_dsp.simulation.fading import complex_normal


@pytest.mark.parametrize("scale", [1, 1e-30, 1e30])
def test_the_statistics_at_any_scale(scale):
    given = complex_normal(np.random.default_rng(0), (128, 5), 1) + np.complex64(2)
    given[3, 1] = 0
    rows = given - given.mean(axis=0)
    powers = np.linalg.norm(rows, axis=1) ** 2
    early, late = np.split(rows / np.sqrt(powers)[:, None], 2)
    across, along = early[:32] @ late[32:].conj().T, np.vecdot(early.T, late.T) * 5 / 64
    expected = [np.mean(np.abs(across) ** 2), np.mean(np.abs(along) ** 2), float(powers.sum()) * scale**2]
    given *= np.float32(scale)
    given[3, 1] = complex(np.nan, np.inf)
    assert np.allclose(measure(given), expected, rtol=1e-4, atol=0)


def test_silence_has_no_power():
    assert not measure(np.zeros((128, 2), np.complex64)).any()
