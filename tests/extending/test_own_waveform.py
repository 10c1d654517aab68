import runpy
from pathlib import Path

import numpy as np
import pytest

from cpa_dsp import InputError, Link, Packet, Scenario, decode, open_recording, simulate
from cpa_dsp.air.waveforms import WAVEFORMS, Symbol, Waveform, register_waveform
from cpa_dsp.simulation.recording import write_simulation
from cpa_dsp.transmitter.transmission import Transmission
from tests.support.front_end import identities

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "spread_waveform.py"
KEYS = {"slots": 6, "slot_length": 128, "pilots": 8, "replicas": 2, "waveform": "spread"}


@pytest.fixture(autouse=True)
def spread(monkeypatch):
    monkeypatch.setattr(WAVEFORMS, "registered", {})
    return runpy.run_path(str(EXAMPLE))["Spread"]


@pytest.mark.parametrize(
    ("beacon_length", "faults"), [(0, {}), (128, {"silence": 500, "carrier_offset": 0.05}), (128, {"dc": 1})]
)
def test_a_waveform_in_one_file_goes_from_the_simulator_to_packets(beacon_length, faults):
    link = Link(**KEYS, beacon_length=beacon_length)
    capture = simulate(Scenario(link, antennas=16, users=12, frames=5, **faults))
    assert identities(decode(capture.samples, link)) == identities(capture.truth)


def test_one_with_a_signal_between_its_samples_takes_any_delay_and_clock(spread):
    register_waveform("smooth", type("Smooth", (spread,), {"whole_samples": False}))
    link = Link(**KEYS | {"waveform": "smooth"}, beacon_length=128)
    capture = simulate(Scenario(link, 16, 12, silence=500, clock_ppm=10, user_offset=1e-4, user_delay=0.02))
    assert identities(decode(capture.samples, link)) == identities(capture.truth)


def test_its_own_keys_go_through_a_recording(tmp_path):
    link = Link(**KEYS, waveform_keys={"chips": 3})
    assert link == Link.from_keys(KEYS, {"cpa:chips": "3"}) and link.frame_samples == 3 * 6 * 128
    write_simulation(tmp_path / "a", Scenario(link, 16, 5))
    assert open_recording(tmp_path / "a").link() == link and len(decode(tmp_path / "a")) == 5


def test_it_can_be_transmitted():
    link = Link(**KEYS, beacon_length=64)
    transmission = Transmission(link, [Packet(0, 7, 1, b"hello")], frames=1, guard=20)
    sent = np.hstack([np.concatenate(list(pieces)) for pieces in transmission.waveforms().values()])
    assert np.abs(sent).max() == pytest.approx(0.8)
    heard = sent @ np.exp(1j * np.arange(8).reshape(2, 4) ** 2)
    assert identities(decode(heard, link)) == identities(transmission.truth)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"chips": 1}, "chips must be"),
        ({"chip": 3}, "unknown link parameter 'chip'"),
        ({"chips": 3, "waveform": "symbol"}, "chips is for waveform 'spread'"),
        ({"slot_guard": 2}, "not 'spread'"),
        ({"waveform": "my_lab:Spread", "tones": 3}, "unknown waveform"),
    ],
)
def test_wrong_keys_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        Link.from_keys(KEYS | change)


@pytest.mark.parametrize(
    ("name", "waveform", "message"),
    [
        ("ofdm", Symbol, "built-in"),
        ("mine", Waveform, "must define demodulate and modulate and symbol_period"),
    ],
)
def test_a_wrong_registration_is_refused(name, waveform, message):
    with pytest.raises(InputError, match=message):
        register_waveform(name, waveform)
