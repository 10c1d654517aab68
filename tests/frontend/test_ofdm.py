"""The front end on OFDM."""

import weakref
from dataclasses import replace

import numpy as np
import pytest

from cpa_blocks import Synchronizer
from cpa_dsp import Scenario, decode, simulate
from cpa_dsp.frontend.sync.sampled.clock import ClockEstimate
from cpa_dsp.simulation import simulate_frame
from cpa_dsp.simulation.fading import complex_normal
from tests.support.front_end import OFDM, OFDM_BEACON, as_int16, error_db, messages, run, sent

both_links = pytest.mark.parametrize("link", [OFDM, OFDM_BEACON], ids=["grid", "beacon"])
TINY = replace(OFDM, fft_size=16, cyclic_prefix=4, subcarriers=12, slot_width=2, slots=9, beacon_length=48)


def crowd(link, **changes):
    return simulate(Scenario(link, **{"antennas": 16, "users": 20, "frames": 4} | changes))


@pytest.mark.parametrize(
    ("link", "faults"),
    [
        (OFDM, {}),
        (OFDM_BEACON, {"silence": 900, "carrier_offset": -4, "clock_ppm": 50}),
        (OFDM_BEACON, {"carrier_offset": 2.5, "skew": 2}),
        (TINY, {"silence": 300, "carrier_offset": 1.5}),
        (replace(OFDM_BEACON, fft_size=100, cyclic_prefix=100), {"carrier_offset": 0.5}),
        (
            replace(OFDM_BEACON, fft_size=512, cyclic_prefix=36, slot_width=8),
            {"silence": 900, "carrier_offset": 4},
        ),
    ],
)
def test_the_slots_are_those_of_a_perfect_front_end(link, faults):
    scenario = Scenario(link, **{"antennas": 8, "users": 60, "snr_db": np.inf, "frames": 2} | faults)
    result = run(messages(simulate(scenario).samples, link), Synchronizer())
    assert result.frames == [0, 1] and not result.warnings
    for frame, slots in enumerate(np.split(result.column("iq"), 2)):
        assert error_db(slots, simulate_frame(scenario, frame).slots) < -28


@pytest.mark.parametrize("late", [-11, 11])
def test_the_window_follows_users_who_are_all_off_the_beacon(late):
    scenario = Scenario(OFDM_BEACON, 8, 60, np.inf)
    beacon = simulate(replace(scenario, users=0)).samples
    samples = np.pad(beacon + np.roll(simulate(scenario).samples - beacon, late, axis=0), ((50, 0), (0, 0)))
    slots = run(messages(samples, OFDM_BEACON), Synchronizer()).column("iq")
    ramps = np.exp(2j * np.pi * late * np.array([OFDM.modem.symbol_frequencies(slot) for slot in range(18)]))
    assert error_db(slots * ramps[:, :, None], simulate_frame(scenario).slots) < -22


@pytest.mark.parametrize("antennas", [8, 16])
def test_a_strong_late_echo_of_the_beacon_does_not_make_the_frames_late(antennas):
    capture, length = crowd(OFDM_BEACON, antennas=antennas, frames=6, user_delay=2), OFDM_BEACON.frame_samples
    echo = np.outer(OFDM_BEACON.modem.beacon, complex_normal(np.random.default_rng(0), (antennas,), 3))
    for frame in range(6):
        capture.samples[frame * length + 21 :][: len(echo)] += echo
    result = run(messages(np.pad(capture.samples, ((500, 0), (0, 0))), OFDM_BEACON))
    assert result.column("sample")[::18] == pytest.approx(820 + length * np.arange(6), abs=1)
    assert result.packets() == sent(capture)


def test_multipath_is_not_taken_for_skew_and_the_carrier_is_found_through_it():
    scenario = Scenario(OFDM_BEACON, 16, 80, 20, frames=6, delay_spread=1, user_delay=3)
    block = Synchronizer()
    result = run(messages(simulate(replace(scenario, carrier_offset=1.3)).samples, OFDM_BEACON), block)
    assert result.frames == list(range(6)) and not result.warnings
    assert result.notices[0].details["offset"] == pytest.approx(1.3, abs=5e-4)
    assert result.notices[0].details["power"] == pytest.approx(0.75, rel=0.3)
    assert np.abs(block._framer._lock.skews).max() < 0.1


@both_links
def test_faults_any_chunk_size_and_any_scale(link):
    faults = {"silence": 700, "carrier_offset": 1.7, "skew": 2} if link.beacon_length else {}
    capture = crowd(link, frames=3, snr_db=15, dc=2, gain_spread_db=6, dead_antennas=1, **faults)
    whole, *others = (run(messages(as_int16(capture.samples), link, chunk)) for chunk in (10**6, 5000, 77))
    assert whole.packets() == sent(capture)
    for other in others:
        assert other.notices == whole.notices and np.array_equal(other.column("iq"), whole.column("iq"))
    for scale in np.float32([1e-20, 1e20]):
        assert run(messages(capture.samples * scale, link)).packets() == sent(capture)


@both_links
def test_gaps_nan_and_truncation_cost_only_their_rows(link):
    capture, length = crowd(link, frames=6), link.frame_samples
    samples = capture.samples[: 6 * length - 500].copy()
    samples[3 * length + 1000, 3] = np.nan
    result = run(messages(samples, link, gap=(length - 900, 2 * length + 900)))
    assert result.frames == [0, 2, 3, 4, 5]
    assert result.column("damaged").reshape(5, 18).sum(axis=1).tolist() == [6, 12, 0, 0, 6]
    assert sent(capture, [3, 4]) < result.packets() <= sent(capture)


@pytest.mark.parametrize("lost", [37, 64, 700])
def test_the_search_goes_back_when_a_beacon_is_not_where_it_was_due(lost):
    capture, start = crowd(OFDM_BEACON, frames=7), 4 * OFDM_BEACON.frame_samples + 900
    result = run(messages(np.delete(capture.samples, np.s_[start : start + lost], axis=0), OFDM_BEACON))
    assert result.frames == list(range(7)) and sent(capture, [3, 5, 6]) <= result.packets()
    assert any(f"{lost} samples before frame 4 should end" in notice.text for notice in result.warnings)


@pytest.mark.parametrize(("antennas", "snr_db"), [(64, -5), (8, 0), (2, 10)])
def test_weak_beacons_are_found_through_multipath(antennas, snr_db):
    link = replace(OFDM_BEACON, slots=12)
    capture = crowd(
        link, antennas=antennas, snr_db=snr_db, silence=1000, carrier_offset=-3.7, delay_spread=1, users=5
    )
    assert run(messages(capture.samples, link)).frames == [0, 1, 2, 3]


@pytest.mark.parametrize("changes", [{"users": 0}, {"users": 1, "snr_db": np.inf}, {"users": 200, "dc": 3}])
@pytest.mark.filterwarnings("error")
def test_no_beacon_is_said_plainly_and_none_is_imagined(changes):
    [warning] = run(messages(crowd(OFDM, frames=10, **changes).samples, OFDM_BEACON), Synchronizer()).notices
    assert "fft_size (64)" in warning.text and "4.4 subcarrier spacings" in warning.text


def test_a_beacon_of_one_symbol_and_no_prefix_is_found():
    link = replace(OFDM, beacon_length=48, cyclic_prefix=0)
    capture = crowd(link, snr_db=20)
    samples = np.vstack([complex_normal(np.random.default_rng(0), (333, 16), 0.01), capture.samples])
    assert run(messages(samples, link)).packets() == sent(capture)


@pytest.mark.parametrize(
    ("spacings", "ppm"),
    [
        ([10_000.2] * 200, 20),
        ([10_000] * 200, 0),
        ([10_000] * 2000 + [10_500] + [10_000] * 200, 0),  # a gap
        ([10_002] * 201, -27),  # silence: the beacons' own figure stands, drawn toward the prior
    ],
)
def test_frames_that_lie_back_to_back_overrule_the_beacons_own_clock(spacings, ppm):
    clock = ClockEstimate(10_000)
    clock.add_fit(-30e-6, 10e-6**2)
    for time in np.cumsum(spacings):
        clock.add_time(time)
    assert 1e6 * clock.error == pytest.approx(ppm, abs=3)


def test_the_first_beacons_snr_is_the_mean_over_fading_antennas():
    capture = crowd(OFDM_BEACON, antennas=64, frames=1, snr_db=20)
    (told,) = (notice for notice in decode(capture.samples, OFDM_BEACON).notices if notice.topic == "sync")
    assert told.details["snr_db"] == pytest.approx(20, abs=1.5)


def test_a_link_of_agoras_size_decodes_and_holds_no_more_samples_as_it_goes_on():
    sizes = {
        "fft_size": 2048,
        "cyclic_prefix": 144,
        "subcarriers": 1200,
        "slot_width": 8,
        "beacon_length": 4800,
    }
    link = replace(OFDM, slots=150, slot_length=64, **sizes)
    capture = crowd(
        link, antennas=8, users=12, frames=1, snr_db=15, delay_spread=4, user_delay=10, carrier_offset=-2
    )
    lap, block, alive, most = capture.samples[: link.frame_samples], Synchronizer(), [], []
    assert run(messages(capture.samples, link)).packets() == sent(capture)
    block.start()
    for message in messages(np.tile(lap, (12, 1)), link, 8192):
        alive.append(weakref.ref(data := message.data.copy()))
        list(block.work(message.replace(data=data)))
        most.append(sum(reference() is not None for reference in alive))
    assert max(most[len(most) // 2 :]) <= max(most[: len(most) // 2]) + 1 < 12


def test_a_long_run_of_unheard_beacons_is_counted_from_the_even_spacing():
    capture, length = crowd(OFDM_BEACON, frames=11), OFDM_BEACON.frame_samples
    for frame in range(4, 9):
        capture.samples[frame * length :][:320] = 0
    result = run(messages(capture.samples, OFDM_BEACON), Synchronizer())
    assert result.packets() == sent(capture, [0, 1, 2, 3, 7, 8, 9, 10])
    assert "5 before it could not be heard" in result.warnings[0].text
