"""Peeling and the separation's candidates against their NumPy twins. `test_kernels` has the row space."""

from dataclasses import replace

import numpy as np
import pytest

from cpa_dsp.air.packet import build_packets, data_symbols
from cpa_dsp.receivers.first_pass import FrameSamples, as_words
from cpa_dsp.receivers.layout import layout_of
from cpa_dsp.receivers.sic.decoded import no_packets, record
from cpa_dsp.receivers.subspace import candidates as pool
from cpa_dsp.receivers.subspace import rowspace
from cpa_dsp.receivers.subspace.params import PEELING, QUICK
from cpa_dsp.receivers.subspace.peeling import new_projections, peel
from cpa_dsp.receivers.subspace.separation import separate
from tests.support.frames import SETUP_A, SMALL, decoded, frame_of, gaussian

ONE_SLOT = replace(SETUP_A, slots=1, replicas=1)
LAYOUT = layout_of(ONE_SLOT)


def unit(rows):
    return rows / np.sqrt(np.mean(np.abs(rows) ** 2, axis=-1, keepdims=True))


def test_peeling_projects_each_pilot_and_takes_lone_users_first():
    frame, found = frame_of(ONE_SLOT, 64, 30), no_packets(LAYOUT, 64, False)
    sharing = np.bincount(frame.schedule[:, 0], minlength=32)
    state, samples = (
        new_projections(LAYOUT, 64, sharing[None] > 0),
        FrameSamples(*as_words(ONE_SLOT, frame.slots), 1.0),
    )
    peel(LAYOUT, PEELING, found, samples, state, np.array([0]), 0.1, 0)
    rows = frame.slots[0].T * np.where(np.arange(256) < 32, PEELING.pilot_weight, 1)
    ridge = 2.8 * 0.1 * (8 + 16) ** 2 + 2e-6 * np.sum(np.abs(rows) ** 2)
    projection = rows.conj().T @ np.linalg.solve(rows @ rows.conj().T + ridge * np.eye(64), rows)
    np.testing.assert_allclose(state.mixtures[0], LAYOUT.book @ projection[:32, 32:], atol=2e-3)
    assert state.leverage[0] == pytest.approx(np.diag(projection)[32:].real.mean(), abs=1e-3)
    assert set(np.flatnonzero(sharing == 1)) <= set(found.origin[: found.used[0], 1])
    for seed in (1, 0, 2, 0, 3, 0):
        peel(LAYOUT, PEELING, found, samples, state, np.array([0]), 0.1, seed)
    assert found.used[0] >= np.sum(sharing[sharing <= 2])


def test_two_visits_a_slot_peel_most_of_a_moderate_crowd():
    assert decoded(frame_of(SETUP_A, 64, 800), effort=2) >= 780


def test_an_iteration_of_the_separation_is_a_denoiser_and_a_projection():
    frame, noise = frame_of(ONE_SLOT, 16, 20), 0.1
    rows, candidates = np.ascontiguousarray(frame.slots[0].T), pool.new_candidates(LAYOUT, 1)
    estimate = unit(gaussian(np.random.default_rng(0), 224))
    candidates.state[0], candidates.pilot[0], candidates.age[0] = pool.SEARCHING, frame.schedule[0, 0], 3
    candidates.estimate[0], candidates.prior[0], candidates.sinr[0] = estimate, 0, 1.0
    space = rowspace.row_space(LAYOUT.book, rows, np.empty((0, 256), np.complex64), 0, 7.0, noise, 16)
    gain = QUICK.sharpness + 0.7
    mean = np.tanh(gain * estimate.view(np.float32))
    data = (mean - 0.975 * gain * np.mean(1 - mean**2) * estimate.view(np.float32)).astype("f").view("F")
    data = unit(data) * QUICK.data_gain * (0.25 / space.filled) ** 0.5 * (1 + 3 * QUICK.gain_ramp)
    burst = np.r_[7 * LAYOUT.book[candidates.pilot[0]], data]
    projection = space.basis.conj().T @ space.basis
    expected = unit((burst @ projection - np.diag(projection) * burst)[32:])
    separate(
        LAYOUT, QUICK._replace(iterations=1), no_packets(LAYOUT, 16, False), candidates, 0, rows, noise, 16, 0
    )
    np.testing.assert_allclose(candidates.estimate[0], expected, atol=0.1)


def test_candidates_start_on_busy_pilots_and_copies_are_retired():
    link = replace(SMALL, slots=1, replicas=1)
    frame, layout = frame_of(link, 1, 3), layout_of(link)
    candidates, found = pool.new_candidates(layout, 8), no_packets(layout, 1, False)
    pool.start_searching(candidates, np.isin(np.arange(8), (2, 5, 6)), 7, 0)
    assert list(candidates.pilot[candidates.state == pool.SEARCHING]) == [2, 2, 5, 5, 6, 6]
    packets = build_packets(frame.seeds, frame.payloads)
    data = data_symbols(link, packets)
    record(layout, found, packets[0], (0, 0, 0), 1.0, data[0])
    candidates.estimate[:4], candidates.sinr[:4], candidates.age[5] = data[[0, 1, 1, 2]], (9, 3, 5, 1), 99
    pool.review(layout, found, candidates, 0)
    free, searching, soft = pool.FREE, pool.SEARCHING, pool.SOFT
    assert list(candidates.state[:6]) == [free, free, soft, searching, searching, free]
