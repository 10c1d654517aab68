import pickle
from dataclasses import replace

import numpy as np
import pytest

from cpa_dsp import InputError, Link, Scenario
from cpa_dsp.simulation import simulate_frame
from tests.support.front_end import PLAIN, PLAIN_BEACON

EVERY_SLOT = Link(slots=4, slot_length=64, pilots=4, replicas=4)


def channels(users=2000, antennas=8, **changes):
    """Return (slots, users, antennas)."""
    return np.array(
        simulate_frame(Scenario(EVERY_SLOT, antennas, users, **changes), keep_channels=True).channels
    )


def test_slots_are_channels_times_bursts_plus_noise_of_the_stated_power():
    frame = simulate_frame(Scenario(PLAIN, 64, 20, snr_db=7), 3, keep_channels=True)
    signal = [bursts.T @ heard for (_, bursts), heard in zip(frame.bursts(), frame.channels, strict=True)]
    assert np.mean(np.abs(frame.slots - signal) ** 2) == pytest.approx(10**-0.7, rel=0.02)
    assert ((frame.schedule >= 0).sum(axis=1) == 2).all()
    assert len({packet.user for packet in frame.truth}) == 20 and {p.frame for p in frame.truth} == {3}


def test_a_frame_depends_on_its_seed_and_number_alone():
    scenario = Scenario(PLAIN, 4, 5, seed=1)
    slots = simulate_frame(scenario, 7).slots
    assert np.array_equal(
        simulate_frame(pickle.loads(pickle.dumps(replace(scenario, frames=9))), 7).slots, slots
    )
    assert not np.allclose(simulate_frame(scenario, 8).slots, slots)
    assert not np.allclose(simulate_frame(replace(scenario, seed=2), 7).slots, slots)


def test_no_users_and_no_noise_give_zeros():
    frame = simulate_frame(Scenario(PLAIN, 4, 0, np.inf))
    assert frame.slots.shape == (8, 128, 4) and not frame.slots.any() and frame.truth == []


def test_rayleigh_fading_is_independent_and_of_unit_power():
    h = channels()
    assert np.allclose(np.cov(h.reshape(-1, 8).T), np.eye(8), atol=0.05)
    assert np.mean(np.abs(h) ** 4) == pytest.approx(2, rel=0.05)
    assert abs(np.mean(h[0] * h[1].conj())) < 0.03


def test_correlation_falls_with_the_distance_between_antennas():
    expected = 0.8 ** np.abs(np.subtract.outer(range(8), range(8)))
    assert np.allclose(np.cov(channels(correlation=0.8).reshape(-1, 8).T), expected, atol=0.05)


def test_rician_fading_has_the_moments_of_its_factor():
    power, factor = np.abs(channels(rician_db=6)) ** 2, 10**0.6
    assert power.mean() == pytest.approx(1, rel=0.02)
    assert power.var() == pytest.approx((1 + 2 * factor) / (1 + factor) ** 2, rel=0.05)


def test_fixed_channels_with_near_far():
    spread = channels(fixed_channels=True, near_far_db=6)
    assert (spread == spread[0]).all()
    levels = 20 * np.log10(np.abs(spread / channels(fixed_channels=True)))
    assert (levels.min(), levels.max()) == pytest.approx((-6, 6), abs=0.05)


def test_each_user_turns_at_its_own_offset():
    def offset(seed):
        scenario = Scenario(EVERY_SLOT, 1, 1, np.inf, seed=seed)
        turned = simulate_frame(replace(scenario, user_offset=1e-3)).slots / simulate_frame(scenario).slots
        steps = np.diff(np.unwrap(np.angle(turned.ravel()))) / (2 * np.pi)
        assert np.ptp(steps) < 1e-6
        return steps.mean()

    offsets = [offset(seed) for seed in range(30)]
    assert -1e-3 <= min(offsets) < -5e-4 and 5e-4 < max(offsets) <= 1e-3


def test_measured_rows_stay_for_a_frame_and_nan_rows_are_reported(tmp_path):
    rows = np.random.default_rng(0).normal(size=(12, 3, 2)) @ [1e-4, 1e-4j]
    rows[[2, 7], 1] = np.nan
    np.save(tmp_path / "h.npy", rows)
    scenario = Scenario.from_keys(EVERY_SLOT, {"channel_file": tmp_path / "h.npy", "users": 10})
    h = np.array(simulate_frame(scenario, keep_channels=True).channels)
    good = np.delete(rows, [2, 7], axis=0)
    good /= np.sqrt(np.mean(np.abs(good) ** 2))
    assert np.allclose(np.sort(np.abs(h), axis=1), np.sort(np.abs(good), axis=0), rtol=1e-4)
    turns = h[1] / h[0]
    assert np.allclose(turns, turns[:, :1], atol=1e-4) and not np.allclose(turns, 1)
    assert [notice.details for notice in scenario.notices()] == [{"skipped": 2}]
    assert "share a channel" in replace(scenario, users=11).notices()[1].text
    with pytest.raises(InputError, match="3 antennas, not 4"):
        replace(scenario, antennas=4)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "cannot read"),
        (b"", "not a whole .npy"),
        (b"1,2\n3,4\n", "not a whole .npy"),
        (np.ones(5), "positions, antennas"),
        (np.array([["a"]]), "positions, antennas"),
        (np.array([[{}]]), "not a whole .npy"),
        (np.full((2, 2), np.nan), "no usable channel"),
    ],
)
def test_a_bad_channel_file_is_refused(tmp_path, content, cause):
    path = tmp_path / "h.npy"
    if content is not None:
        path.write_bytes(content) if isinstance(content, bytes) else np.save(path, content)
    with pytest.raises(InputError, match=cause):
        Scenario(PLAIN, 1, channel_file=path)


@pytest.mark.parametrize(
    ("link", "keys", "cause"),
    [
        (PLAIN, {"users": -1}, "users must be a whole number"),
        (PLAIN, {"frames": 1.5}, "frames must be a whole number"),
        (PLAIN, {"snr_db": float("nan")}, "snr_db must be a number"),
        (PLAIN, {"antennas": "8"}, "antennas must be"),
        (PLAIN, {"fixed_channels": "no"}, "true or false"),
        (PLAIN, {"users": 1 << 20, "antennas": 4096}, "too many"),
        (PLAIN, {"dead_antennas": 64}, "below antennas"),
        (PLAIN, {"silence": 10}, "give a beacon_length"),
        (PLAIN_BEACON, {"clock_ppm": 1}, "needs waveform 'rrc'"),
        (PLAIN_BEACON, {"skew": 0.5}, "whole samples"),
        (PLAIN, {"snr": 3}, "did you mean 'snr_db'"),
    ],
)
def test_an_impossible_scenario_is_refused(link, keys, cause):
    with pytest.raises(InputError, match=cause):
        Scenario.from_keys(link, keys)
