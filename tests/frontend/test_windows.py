"""Guards, users on their own time, wide carrier offsets, and each slot's window."""

from dataclasses import replace

import numpy as np
import pytest

from cpa_blocks import Synchronizer
from cpa_dsp import Scenario, decode, simulate
from cpa_dsp.receivers import FrameResult
from cpa_dsp.runtime.transport.wire import decode_message, encode_message
from cpa_dsp.simulation import simulate_frame
from tests.support.front_end import (
    GUARDED,
    OFDM,
    PLAIN,
    PLAIN_BEACON,
    SHAPED,
    SHAPED_BEACON,
    error_db,
    messages,
    run,
    sent,
)

LOOSE = {"antennas": 16, "users": 40, "snr_db": np.inf, "user_delay": 3}


def windows_of(result):
    return np.concatenate([np.asarray(message.windows) for message in result.messages])


def cut_from(samples, link, frame=0):
    modem = link.modem
    margin = modem.window_margin * link.samples_per_symbol
    padded = np.pad(samples, ((margin, modem.window_length), (0, 0)))[frame * link.frame_samples :]
    return np.array([padded[modem.slot_start(slot) :][: modem.window_length] for slot in range(link.slots)])


@pytest.mark.parametrize("beacon_length", [0, 128])
@pytest.mark.parametrize("base", [PLAIN, SHAPED], ids=["symbol", "rrc"])
def test_a_link_with_a_guard_decodes_whole(base, beacon_length):
    link = replace(base, slot_guard=5, beacon_length=beacon_length)
    capture = simulate(Scenario(link, 16, 20, frames=3))
    result = run(messages(capture.samples, link, chunk=500))
    assert result.packets() == sent(capture) and not result.warnings


@pytest.mark.parametrize("link", [SHAPED, replace(SHAPED, slot_guard=8), replace(PLAIN, slot_guard=7)])
def test_with_no_beacon_a_window_is_the_samples_themselves(link):
    samples = simulate(Scenario(link, **LOOSE)).samples
    for chunk in (10**6, 50):
        assert np.array_equal(
            windows_of(run(messages(samples, link, chunk), Synchronizer())), cut_from(samples, link)
        )


def test_the_beacons_timing_carrier_and_skew_are_taken_out_though_the_users_stray():
    scenario = Scenario(GUARDED, **LOOSE, frames=8)
    samples = simulate(replace(scenario, silence=500, carrier_offset=0.1, skew=2)).samples
    windows = windows_of(run(messages(samples, GUARDED), Synchronizer()))
    perfect = simulate(scenario).samples
    for frame, found in enumerate(np.split(windows, 8)):
        assert error_db(found, cut_from(perfect, GUARDED, frame)) < -25


@pytest.mark.parametrize("link", [PLAIN_BEACON, SHAPED_BEACON], ids=["symbol", "rrc"])
@pytest.mark.parametrize(("antennas", "snr_db"), [(64, -5), (8, 0), (2, 10)])
def test_weak_beacons_are_found_a_tenth_of_the_symbol_rate_off(link, antennas, snr_db):
    scenario = Scenario(link, antennas, 20, snr_db, frames=4, silence=1000, carrier_offset=-0.1, skew=1)
    assert run(messages(simulate(scenario).samples, link)).frames == [0, 1, 2, 3]


def test_a_tracked_beacon_and_a_clock_50_ppm_off_give_the_slots_of_a_perfect_front_end():
    scenario = Scenario(
        replace(SHAPED_BEACON, slots=24), 8, 100, np.inf, frames=8, clock_ppm=50, carrier_offset=0.1
    )
    result = run(messages(simulate(scenario).samples, scenario.link), Synchronizer())
    for frame, slots in enumerate(np.split(result.column("iq"), 8)):
        assert error_db(slots[1:], simulate_frame(scenario, frame).slots[1:]) < -33


def test_windows_cross_the_wire_and_go_when_the_data_changes():
    [slots] = run(
        messages(simulate(Scenario(GUARDED, 2, 5)).samples, GUARDED, 10**6), Synchronizer()
    ).messages
    header, frames = encode_message(slots, "next", 0)
    assert np.array_equal(decode_message(header, frames).windows, np.asarray(slots.windows))
    assert slots.replace(data=2 * slots.data).windows is None and slots.replace(sample=slots.sample).windows


class Looking:
    wants_windows, seen = True, []

    def __init__(self, link):
        pass

    def decode(self, slots, windows):
        self.seen.append(np.asarray(windows))
        return FrameResult(seeds=[], payloads=[])


@pytest.mark.parametrize(("link", "length"), [(replace(SHAPED, slot_guard=8), 288), (OFDM, 128)])
def test_a_receiver_that_asks_gets_a_frames_windows(link, length):
    samples = simulate(Scenario(link, 2, 5)).samples
    decode(samples, link, receiver=Looking, chunk_samples=700)
    assert Looking.seen[-1].shape == (link.slots, length, 2)
    assert link.waveform == "ofdm" or np.array_equal(Looking.seen[-1], cut_from(samples, link))
