from dataclasses import replace

import numpy as np
import pytest

from cpa_dsp import Link, Scenario, decode, simulate
from cpa_dsp.simulation.radios import Radios

PLAIN = Link(slots=12, slot_length=256, pilots=32, replicas=2, beacon_length=192)
SHAPED = replace(PLAIN, waveform="rrc", samples_per_symbol=2, rolloff=0.35)
USERS, TIME = 400, np.arange(256)
FLAWS = {"phase_noise_deg": 15, "iq_image_db": -25, "carrier_leak_db": -25, "backoff_db": 1}


def distorted(samples, offset=0.0, **flaws):
    radios = Radios(Scenario(PLAIN, users=USERS, **flaws), 0, np.full(USERS, offset))
    return radios.distort(np.arange(USERS), 0, np.tile(samples, (USERS, 1)).astype(np.complex64))


def test_the_image_mirrors_about_the_users_own_carrier_and_the_leak_lies_on_it():
    sent = distorted(np.exp(2j * np.pi * 13 / 256 * TIME), 3 / 256, iq_image_db=-20, carrier_leak_db=-30)
    expected = np.zeros(256)
    expected[[13, -7, 3]] = 1, 0.1, 10**-1.5
    assert np.abs(np.fft.fft(sent[0])) / 256 == pytest.approx(expected, abs=1e-4)


def test_phase_noise_reaches_its_size_in_a_slot():
    phases = np.degrees(np.angle(distorted(np.ones(256), phase_noise_deg=15)))
    assert phases[:, [63, 255]].std(axis=0) == pytest.approx([7.5, 15], rel=0.12)


def test_the_amplifier_is_linear_for_small_samples_and_saturates_at_the_backoff():
    samples = np.r_[0.1, 12, np.ones(254) * np.sqrt((256 - 144.01) / 254)]
    assert distorted(samples, backoff_db=6)[0, :2] == pytest.approx([0.1, 10**0.3], rel=1e-3)


@pytest.mark.parametrize("flaws", [*({name: value} for name, value in FLAWS.items()), FLAWS])
def test_cheap_radios_cost_no_packet_and_pass_for_no_interferer(flaws):
    clean = Scenario(SHAPED, 64, 120, 15)
    capture = simulate(replace(clean, **flaws))
    decoded = decode(capture.samples, SHAPED)
    assert np.var(capture.samples - simulate(clean).samples) > 0.02
    assert {packet.identity for packet in decoded} == {packet.identity for packet in capture.truth}
    assert "interference" not in {notice.topic for notice in decoded.notices}
