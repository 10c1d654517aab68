"""From raw samples to packets, for users on their own time and carrier."""

from dataclasses import replace

import numpy as np
import pytest

from cpa_blocks import Synchronizer
from cpa_dsp import InputError, Link, Samples, Scenario, Slots, Stream, decode, read_packets, simulate
from cpa_dsp.receivers import Receiver
from cpa_dsp.receivers.offsets import search
from cpa_dsp.simulation import simulate_frame
from cpa_dsp.simulation.frame import draw_users

SIZES = {"slots": 6, "slot_length": 128, "pilots": 16, "replicas": 2}
RRC = Link(**SIZES, beacon_length=128, waveform="rrc", samples_per_symbol=2, rolloff=0.35)
GUARDED = replace(RRC, slot_guard=8)
OFDM = Link(**SIZES, beacon_length=192, waveform="ofdm")
ASTRAY = Scenario(GUARDED, 16, 18, 15, user_delay=3.9, user_offset=5e-3, near_far_db=3, silence=300)
ROUGH = Scenario(OFDM, 16, 20, 15, user_delay=4, user_offset=0.015, delay_spread=1, carrier_offset=0.7)


def identities(packets):
    return {packet.identity for packet in packets}


def decoded_whole(scenario, **settings):
    capture = simulate(scenario)
    packets = decode(capture.samples, scenario.link, **settings)
    assert identities(packets) == identities(capture.truth)
    return packets, capture


def offset_errors(scenario, packets, capture):
    """Return (packets, 2), in samples and in cycles a sample."""
    users, modem = draw_users(scenario, 0), scenario.link.modem
    truth = np.column_stack([users.delays * modem.delay_unit, users.offsets / modem.offset_unit])
    rows = {packet.identity: row for row, packet in enumerate(capture.truth)}
    return np.array([(one.delay, one.carrier_offset) - truth[rows[one.identity]] for one in packets])


def slots_and_windows(scenario):
    stream = Stream(antennas=scenario.antennas, link=scenario.link)
    given = Synchronizer().run([Samples(stream=stream, start=0, data=simulate(scenario).samples)])
    runs = [message for message in given if isinstance(message, Slots)]
    return np.concatenate([run.iq for run in runs]), np.concatenate([np.asarray(run.windows) for run in runs])


@pytest.mark.parametrize("name", ["ofdm_16", "guard_16"])
def test_the_second_transmitter_s_captures_decode_whole(shared, name):
    packets = decode(shared / "captures" / name)
    assert identities(packets) == identities(read_packets(shared / "captures" / f"{name}.truth.jsonl"))
    assert not any(frame.undecoded_slots for frame in packets.frames)


@pytest.mark.parametrize(
    ("scenario", "most_delay", "most_carrier"),
    [
        (ASTRAY, 0.2, 1e-4),
        (replace(ASTRAY, link=RRC, user_delay=1), 0.25, 1e-4),
        (replace(ASTRAY, link=replace(GUARDED, samples_per_symbol=5, rolloff=0.2)), 0.5, 4e-5),
        (replace(ASTRAY, link=Link(**SIZES, beacon_length=128, slot_guard=6), user_delay=3), 0.1, 2e-4),
        (replace(ROUGH, delay_spread=0), 0.5, 3e-5),
        # So mild that the offsets are read from the packets' symbols, and not fitted:
        (replace(ASTRAY, antennas=64, users=8, user_delay=0.2, user_offset=3e-4), 0.12, 8e-5),
        (replace(ROUGH, antennas=64, users=8, user_delay=2, user_offset=0.002, delay_spread=0), 0.4, 1e-5),
    ],
)
def test_users_are_decoded_and_their_offsets_measured(scenario, most_delay, most_carrier):
    packets, capture = decoded_whole(scenario)
    assert (np.abs(offset_errors(scenario, packets, capture)).max(axis=0) < (most_delay, most_carrier)).all()
    assert not packets.frames[0].undecoded_slots


@pytest.mark.parametrize("code", ["conv", "polar"])
def test_a_code_carries_users_who_are_too_weak_without_it(code):
    decoded_whole(
        replace(ASTRAY, link=replace(GUARDED, code=code), snr_db=-2, near_far_db=0, user_offset=2e-3)
    )


def test_multipath_and_doppler_are_cancelled_and_not_taken_for_users():
    packets, _ = decoded_whole(replace(ROUGH, antennas=32, snr_db=25, doppler=5e-4))
    assert not packets.frames[0].undecoded_slots


@pytest.mark.parametrize(
    "air", [{"tone_db": 25}, {"dead_antennas": 5, "users": 12}, {"antennas": 200}, {"snr_db": np.inf}]
)
def test_the_antennas_need_not_hold_independent_noise(air):
    decoded_whole(replace(ASTRAY, **air))


def test_one_late_user_is_found_in_a_punctual_crowd():
    punctual, late = (replace(ASTRAY, user_delay=0, user_offset=0), replace(ASTRAY, users=1, seed=1))
    assert abs(draw_users(late, 0).delays[0]) > 1
    slots, windows = map(np.add, slots_and_windows(punctual), slots_and_windows(late))
    assert len(Receiver(GUARDED).decode(slots).seeds) == punctual.users
    assert len(Receiver(GUARDED).decode(slots, windows).seeds) == punctual.users + 1


@pytest.mark.parametrize(("users", "snr_db"), [(20, 10), (150, 10), (20, -8)])
def test_a_flat_frame_is_never_searched_for_offsets(monkeypatch, users, snr_db):
    monkeypatch.delattr(search.OffsetSearch, "run")
    link = Link(**SIZES)
    result = Receiver(link, effort=10).decode(simulate_frame(Scenario(link, 16, users, snr_db), 0).slots)
    assert np.isnan(result.delay).all()  # one sample a symbol, with no guard, shows none
    assert (np.abs(result.carrier_offset) < 5e-4).all()


def test_offsets_do_not_depend_on_how_the_stream_is_cut():
    scenario = replace(ROUGH, antennas=64, user_offset=0.003, link=replace(OFDM, slots=24), users=60)
    samples = simulate(scenario).samples
    whole, cut = (list(decode(samples, scenario.link, chunk_samples=size)) for size in (1 << 16, 500))
    assert any(packet.round == 0 for packet in whole) and whole == cut


def test_effort_bounds_the_search():
    slots, windows = slots_and_windows(replace(ASTRAY, users=36))
    little, enough = (Receiver(GUARDED, effort=effort).decode(slots, windows) for effort in (4, 100))
    assert little.out_of_effort and little.undecoded_slots and len(little.seeds) < len(enough.seeds) == 36


def test_bad_samples_cost_only_their_slots():
    slots, windows = slots_and_windows(ASTRAY)
    slots, windows = slots * 1e-20, windows * 1e-20
    slots[0], windows[0], windows[1, 40, 3] = 0, np.nan, np.inf
    assert len(Receiver(GUARDED).decode(slots, windows).seeds) == ASTRAY.users


def test_windows_of_the_wrong_shape_are_refused():
    slots, windows = slots_and_windows(ASTRAY)
    with pytest.raises(InputError, match="windows of these slots have shape"):
        Receiver(GUARDED).decode(slots, windows[:, 1:])


@pytest.mark.parametrize(
    ("width", "air", "move"),
    [
        (8, {"delay_spread": 3, "users": 50}, "lower"),
        (2, {"doppler": 0.008, "users": 40}, "raise"),
        (4, {"delay_spread": 0, "users": 200}, None),
    ],
)
def test_a_tile_that_does_not_suit_the_channel_draws_a_warning(width, air, move):
    scenario = replace(ROUGH, link=replace(OFDM, slot_width=width), user_offset=0.002, user_delay=1, **air)
    packets = decode(simulate(scenario).samples, scenario.link, effort=8)
    told = [notice for notice in packets.notices if notice.topic == "channel_variation"]
    assert packets.frames[0].undecoded_slots
    assert [notice.details["slot_width"] for notice in told] == ([move] if move else [])
    assert all(f"{move} slot_width" in notice.text for notice in told)
