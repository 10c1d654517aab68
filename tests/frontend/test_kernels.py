"""Each kernel against its plain NumPy twin."""

import numpy as np
import pytest

from cpa_dsp.frontend.conditioning.monitor import Correction
from cpa_dsp.frontend.conditioning.stream import Piece
from cpa_dsp.frontend.filters.decimating import Timing
from cpa_dsp.frontend.filters.mixing import shift_down
from cpa_dsp.frontend.filters.pulse import matched_filter, root_raised_cosine
from cpa_dsp.frontend.filters.resampling import interpolate
from cpa_dsp.frontend.sync.search import lag_products, normalise
from cpa_dsp.messages import as_complex
from cpa_dsp.simulation.fading import complex_normal
from tests.support.front_end import SHAPED, as_int16


def noise(*shape):
    return complex_normal(np.random.default_rng(0), shape)


@pytest.mark.parametrize("form", [np.asarray, as_int16])
def test_shift_down(form):
    samples, start = form(noise(300, 5)), 10**9 + 7
    expected = as_complex(samples) * np.exp(-2j * np.pi * 0.013 * (start + np.arange(300)))[:, None]
    assert np.allclose(shift_down(samples, start, 0.013), expected, atol=1e-5)


@pytest.mark.parametrize(("antennas", "count"), [(1, 1), (3, 7), (8, 120), (21, 250)])
def test_filter_with_skews_clock_and_carrier_runs_past_both_ends(antennas, count):
    samples, start = noise(400, antennas), 1000
    timing = Timing(1003.3, np.linspace(-2, 1.7, antennas), 2e-5, 0.004)
    index = start + np.arange(400)
    centres = timing.time + 2 * (1 + timing.clock) * np.arange(count)[:, None] + timing.skews
    offsets = index[:, None, None] - centres
    taps = root_raised_cosine(offsets / 2, 0.35) / np.sqrt(2) * (np.abs(offsets) < 12.5)
    expected = np.einsum("nkm,nm->km", taps, samples * np.exp(-2j * np.pi * 0.004 * index)[:, None])
    room = np.full((count + 1, antennas), 7, np.complex64)
    matched_filter(SHAPED).apply(samples, start, timing, 2, room[:-1])
    assert np.allclose(room[:-1], expected, atol=0.02)
    assert (room[-1] == 7).all()


@pytest.mark.parametrize("rolloff", [0.05, 0.1, 0.25, 0.35, 0.5, 1.0])
def test_the_cut_pulse_leaves_under_40_db_between_symbols(rolloff):
    link = type(SHAPED).from_keys(SHAPED.to_keys(), {"rolloff": rolloff})
    offsets = np.arange(-600, 601)
    both = np.convolve(matched_filter(link)(offsets), root_raised_cosine(offsets / 2, rolloff))[
        ::2
    ] / np.sqrt(2)
    assert both[600] == pytest.approx(1, abs=2e-3)
    assert np.sum(np.delete(both, 600) ** 2) < 1e-4


def test_normalise_removes_only_clear_dc():
    samples = noise(1000, 3) * np.float32([1e-20, 1e20, 0]) + np.complex64([0, 3e20, 0])
    parts = samples.view(np.float32).copy()
    assert normalise(parts)
    sizes = np.abs(samples.real).mean(axis=0) + np.abs(samples.imag).mean(axis=0)
    expected = (samples - samples.mean(axis=0) * [0, 1, 0]) / np.where(sizes > 0, sizes, 1)
    assert np.allclose(parts.view(np.complex64), expected, atol=1e-4)
    parts[5, 1] = np.nan
    assert not normalise(parts)


def test_lag_products():
    samples = noise(50, 5)
    products, energy, expected = np.zeros((3, 50), np.complex64), np.zeros(52), np.zeros((3, 50), complex)
    lag_products(samples.view(np.float32), 2, products, energy)
    for lag in (1, 2, 3):
        expected[lag - 1, : -2 * lag] = np.sum(samples[2 * lag :] * samples[: -2 * lag].conj(), axis=1)
    assert np.allclose(products, expected, atol=1e-4)
    assert np.allclose(
        energy[2:], np.sum(np.abs(expected) ** 2, axis=0).reshape(-1, 2).cumsum(axis=0).ravel()
    )


def test_interpolate():
    parts, table = noise(40, 3).view(np.float32), np.array([1, 0.6, 0.1, -0.2, 0, 0])
    rows, fractions, out = np.array([0, 5, 31]), np.array([0, 0.25, 0.9]), np.zeros((3, 6), np.float32)
    interpolate(parts, rows, fractions, (table, 2.0, 2), out)
    weights = np.interp(np.abs(np.arange(-1, 3) - fractions[:, None]) * 2, np.arange(6), table)
    assert np.allclose(out, np.einsum("nk,nkj->nj", weights, parts[rows[:, None] + np.arange(4)]), atol=1e-5)


@pytest.mark.parametrize("form", [np.asarray, as_int16])
def test_correction(form):
    samples, offsets, gains = form(noise(20, 3)), noise(3), np.float32([2, 0, 0.5])
    piece = Piece(0, samples, Correction(offsets.view(np.float32), gains.repeat(2)))
    assert np.allclose(piece.corrected(), (as_complex(samples) - offsets) * gains, atol=1e-6)
