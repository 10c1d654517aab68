from dataclasses import replace

import numpy as np
import pytest

from cpa_blocks import Synchronizer
from cpa_dsp import InputError, Scenario, simulate
from cpa_dsp.simulation import simulate_frame
from cpa_dsp.simulation.frame import draw_traffic, draw_users, slot_arrivals
from cpa_dsp.simulation.measured import measured_channels
from cpa_dsp.simulation.multipath import draw_paths
from cpa_dsp.simulation.profiles import PROFILES, TDL
from cpa_dsp.sweeps.grid import grid_points
from tests.support.front_end import OFDM, OFDM_BEACON, PLAIN, SHAPED, error_db, messages, run

SHORT = replace(OFDM, slots=13, slot_length=48, pilots=4)


def moments(powers, delays):
    mean = np.sum(powers * delays) / powers.sum()
    return mean, np.sqrt(np.sum(powers * (delays - mean) ** 2) / powers.sum())


@pytest.mark.parametrize("link", [SHORT, replace(SHAPED, slots=3, slot_guard=4)], ids=["ofdm", "rrc"])
def test_the_samples_are_the_sum_over_paths_of_delayed_and_turning_bursts(link):
    air = {"delay_spread": 2, "doppler": 1e-3, "user_delay": 12, "user_offset": 0.02 * (link is SHORT)}
    scenario, modem = Scenario(link, 2, 2, np.inf, near_far_db=3, **air), link.modem
    samples = simulate(scenario).samples
    times, expected = np.arange(len(samples)), np.zeros(samples.shape, complex)
    for arrivals in slot_arrivals(scenario, draw_traffic(scenario, 0)):
        for user, burst in enumerate(modem.modulate(arrivals.symbols, arrivals.slot)):
            sent_at = modem.slot_start(arrivals.slot) - modem.tail + np.arange(len(burst))
            if arrivals.offsets is not None:
                burst = burst * np.exp(2j * np.pi * arrivals.offsets[user] / modem.offset_unit * sent_at)
            for gain, delay, doppler in zip(*arrivals.paths.of(user), strict=True):
                late = delay + arrivals.delays[user] * modem.delay_unit
                near = np.abs(times - sent_at.mean()) < len(burst)
                copy = np.sinc(times[near, None] - late - sent_at) @ burst
                expected[near] += np.outer(copy * np.exp(2j * np.pi * doppler * times[near]), gain)
    assert np.linalg.norm(samples - expected) < 0.01 * np.linalg.norm(expected)


def test_a_prefix_that_is_too_short_hurts():
    def leak_db(prefix):
        link = replace(OFDM, slots=24, slot_width=1, slot_length=48, pilots=4, cyclic_prefix=prefix)
        scenario = Scenario(link, 2, 1, np.inf, delay_spread=3)
        slots = run(messages(simulate(scenario).samples, link), Synchronizer()).column("iq")
        used = draw_traffic(scenario, 0).schedule[0] >= 0
        return error_db(slots[used], simulate_frame(replace(scenario, delay_spread=0)).slots[used])

    assert leak_db(32) < -40 and leak_db(2) > -30


def test_users_of_the_symbol_waveform_are_whole_symbols_late():
    scenario = Scenario(replace(PLAIN, slot_guard=8), 2, 1, np.inf, seed=1, user_delay=4)
    [delay] = draw_users(scenario, 0).delays.astype(int)
    on_time = simulate(replace(scenario, user_delay=0)).samples
    assert delay and np.array_equal(simulate(scenario).samples[8:], np.roll(on_time, delay, axis=0)[8:])


@pytest.mark.parametrize("name", TDL)
def test_the_tdl_tables_have_a_delay_spread_of_one(name):
    assert moments(TDL[name].powers, TDL[name].delays)[1] == pytest.approx(1, abs=0.007)


@pytest.mark.parametrize("profile", PROFILES)
def test_paths_have_unit_power_and_the_spreads_asked_for(profile):
    scenario = Scenario(SHAPED, 4, delay_spread=1.5, delay_profile=profile.upper(), doppler=0.01)
    gains, delays, dopplers = draw_paths(scenario, 2000, np.random.default_rng(0))
    powers = np.mean(np.abs(gains) ** 2, axis=2)
    assert powers.sum(axis=1).mean() == pytest.approx(1, rel=0.03)
    assert moments(powers, delays)[1] == pytest.approx(3, rel=0.06)
    assert np.abs(dopplers).max() <= 0.005 and dopplers.std() == pytest.approx(0.005 / 2**0.5, rel=0.02)


def test_a_k_factor_adds_a_line_of_sight():
    gains, delays, _ = draw_paths(Scenario(OFDM, 4, delay_spread=1, rician_db=0), 9, np.random.default_rng(0))
    assert np.allclose(np.abs(gains[:, 0]) ** 2, 0.5) and not delays[:, 0].any()


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_a_file_of_paths_as_a_ray_tracer_gives_it(tmp_path, save):
    gains = np.ones((3, 3, 2)) * np.array([3e-6, 4e-6j, 0])[:, None]
    gains[2, 0, 0] = np.nan
    save(
        tmp_path / "p.npz", gains=gains, delays=[[5e-6, 7e-6, -1], [1e-6, 0, np.nan], [0, 0, 0]], note="mine"
    )
    scenario = Scenario.from_keys(OFDM, {"channel_file": tmp_path / "p.npz", "sample_rate": 2e6, "users": 2})
    paths = draw_paths(scenario, 2, np.random.default_rng(0))
    assert np.allclose(sorted(paths.delays.tolist()), [[0, 4, 0], [2, 0, 0]])
    assert np.allclose(np.abs(paths.gains), np.array([0.6, 0.8, 0])[:, None])
    assert [notice.details for notice in scenario.notices()] == [{"skipped": 1}]


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"a": np.ones(3)}, "not gains and delays"),
        ({"gains": np.ones((2, 3)), "delays": np.ones((2, 3))}, "positions, paths, antennas"),
        ({"gains": np.ones((2, 4, 3)), "delays": np.ones((2, 3))}, r"which is \(2, 4\)"),
        ({"gains": np.array([[[{}]]]), "delays": np.ones((1, 1))}, "not a whole .npz"),
        ({"gains": np.zeros((1, 1, 1)), "delays": np.ones((1, 1))}, "no usable channel"),
        ({"gains": np.ones((1, 2, 1)), "delays": [[0, 150]]}, "delays in seconds"),
    ],
)
def test_a_bad_file_of_paths_is_refused(tmp_path, arrays, cause):
    np.savez(tmp_path / "p.npz", **arrays)
    with pytest.raises(InputError, match=cause):
        Scenario(OFDM, 1, channel_file=tmp_path / "p.npz", sample_rate=5e6)
    (tmp_path / "cut.npz").write_bytes((tmp_path / "p.npz").read_bytes()[:100])
    with pytest.raises(InputError, match=r"not a whole \.npz"):
        measured_channels(tmp_path / "cut.npz")


def test_the_urban_file_has_its_stated_delay_spread(shared):
    path = shared / "channels" / "umi_64.npz"
    channels = measured_channels(path)
    spreads = map(moments, np.sum(np.abs(channels.rows) ** 2, axis=2), channels.delays)
    assert np.median([spread for _, spread in spreads]) == pytest.approx(145e-9, rel=0.03)
    with pytest.raises(InputError, match="give the sample_rate"):
        Scenario(OFDM, channel_file=path)


@pytest.mark.parametrize(
    ("link", "keys", "cause"),
    [
        (PLAIN, {"delay_spread": 1}, "needs waveform 'rrc' or 'ofdm'"),
        (PLAIN, {"user_delay": 0.5}, "whole samples"),
        (OFDM, {"delay_profile": "tdl-f"}, "unknown delay_profile"),
        (OFDM, {"delay_spread": 4000, "delay_profile": "tdl-e"}, "above the limit"),
        (OFDM, {"carrier_offset": 33}, "from -32.0 to 32.0"),
        (SHAPED, {"carrier_offset": 1}, "from -0.5 to 0.5"),
    ],
)
def test_impossible_air_is_refused(link, keys, cause):
    with pytest.raises(InputError, match=cause):
        Scenario.from_keys(link, keys)


def test_multipath_is_swept_through_the_front_end_and_never_left_out_silently():
    fixed = OFDM_BEACON.to_keys() | {"antennas": 16, "users": 10, "delay_profile": "tdl-a"}
    del fixed["version"]
    [point] = grid_points(fixed, {"delay_spread": [0.3]})
    assert point.run(range(1)) == [(10, 0)]
    with pytest.raises(InputError, match="use simulate"):
        simulate_frame(point.scenario)
