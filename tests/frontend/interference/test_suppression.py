"""The Conditioner under interferers, which are made without the simulator."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from cpa_blocks import Conditioner
from cpa_dsp import Link, Scenario, decode, simulate
from tests.support.front_end import as_int16, identities, messages, run
from tests.support.interferers import bursts, spurs, tone

PLAIN = Link(slots=20, slot_length=256, pilots=16, replicas=2, beacon_length=128)
SHAPED = replace(PLAIN, slots=10, waveform="rrc", samples_per_symbol=2, rolloff=0.35)


@cache
def crowd(link=SHAPED, antennas=16, users=30, frames=2):
    return simulate(Scenario(link, antennas, users, 15, frames, silence=600))


def condition(samples, link=SHAPED, chunk=4096, **settings):
    return run(messages(samples, link, chunk), Conditioner(**settings))


def totals(notices):
    return [notice.details for notice in notices if notice.topic == "interference_total"]


def antennas_lost(samples):
    powers = np.linalg.svd(samples, compute_uv=False) ** 2
    return np.count_nonzero(powers < 1e-4 * np.median(powers))


AIRS = {
    "tone": (["tone"], 0, lambda shape: tone(shape, 27)),
    "weak tone": (["tone"], 0, lambda shape: tone(shape, -8)),
    "drifting tone": (["tone"], 1, lambda shape: tone(shape, 27, drift=0.02)),
    "three tones": (["tone"] * 3, 0, lambda shape: sum(tone(shape, 20, k / 9, seed=k) for k in (1, 2, 3))),
    "spur": (["spur"], 0, lambda shape: spurs(shape, 27, [5])),
    "spurs": (["spur"], 0, lambda shape: spurs(shape, 27, range(shape[1]), spread=0.1)),
    "bursts": (["wideband"], 1, lambda shape: bursts(shape, 30)),
    "weak bursts": (["wideband"], 1, lambda shape: bursts(shape, 3)),
    "bursts in the band": (["wideband"], 1, lambda shape: bursts(shape, 27, band=0.5)),
    "steady noise in the band": (["wideband"], 1, lambda shape: bursts(shape, 20, duty=1, band=0.5)),
    "two senders": (["wideband"] * 2, 2, lambda shape: bursts(shape, 30) + bursts(shape, 20, seed=8)),
    "a tone under bursts": (["tone", "wideband"], 1, lambda shape: bursts(shape, 30) + tone(shape, 7)),
}


@pytest.mark.parametrize("air", AIRS)
def test_an_interferer_is_named_and_costs_no_packet(air):
    (kinds, _, interference), capture = AIRS[air], crowd()
    decoded = decode(capture.samples + interference(capture.samples.shape), SHAPED)
    assert identities(decoded) == identities(capture.truth)
    assert sorted(details["kind"] for details in totals(decoded.notices)) == kinds
    assert {notice.topic for notice in decoded.notices if notice.warning} == {"interference"}
    assert json.dumps(totals(decoded.notices))


@pytest.mark.parametrize("air", AIRS)
def test_an_interferer_costs_one_antenna_of_eight_at_most(air):
    (_, nulls, interference), clean = AIRS[air], crowd(antennas=8, users=15).samples
    cleaned = condition(clean + interference(clean.shape)).column("iq")
    assert antennas_lost(cleaned[:8000]) == nulls
    assert np.var(cleaned) < 1.1 * np.var(clean)


@pytest.mark.parametrize("receiver", ["paper", "payload", "subspace"])
@pytest.mark.parametrize("link", [SHAPED, PLAIN, replace(PLAIN, beacon_length=0)])
def test_every_receiver_does_as_well_as_in_clean_air(receiver, link):
    capture = simulate(Scenario(link, 32, 12, 15, frames=2))
    noisy = capture.samples + tone(capture.samples.shape, 27) + bursts(capture.samples.shape, 30)
    clean, found = (identities(decode(x, link, receiver=receiver)) for x in (capture.samples, noisy))
    assert set(found) <= set(identities(capture.truth)) and len(found) >= len(clean) - 1 > 15


def test_power_frequency_and_duty_are_measured():
    clean = crowd(frames=6).samples
    steady, gated = tone(clean.shape, 20, frequency=-0.2), bursts(clean.shape, 25, duty=0.5)
    line, noise = totals(condition(clean + steady + gated).notices)
    is_on = gated[:, 0] != 0
    assert line["hertz"] == [pytest.approx(-200e3, abs=20)]
    assert line["power"] == pytest.approx(np.mean(np.abs(steady) ** 2), rel=0.1)
    assert noise["duty"] == pytest.approx(is_on.mean(), abs=0.05)
    assert noise["power"] == pytest.approx(np.mean(np.abs(gated[is_on]) ** 2) / 2, rel=0.15)


def test_a_spur_is_named_with_its_antennas_and_one_antenna_is_enough_for_a_notch():
    clean = crowd().samples
    assert totals(condition(clean + spurs(clean.shape, 20, [2, 9])).notices)[0]["antennas"] == [2, 9]
    left = condition((clean + tone(clean.shape, 30))[:, :1]).column("iq") - clean[:, :1]
    assert np.var(left) < 0.01 * np.var(clean[:, 0])


def test_gains_are_levelled_by_the_users_and_not_by_the_interferers():
    clean = crowd(users=200, frames=4).samples
    gains = np.geomspace(0.5, 2, 16, dtype=np.float32)
    result = condition((clean + tone(clean.shape, 30) + bursts(clean.shape, 30)) * gains)
    assert np.ptp(10 * np.log10(result.column("iq").var(axis=0))) < 4.5  # from 12 dB
    assert "gain" not in {notice.topic for notice in condition(clean + bursts(clean.shape, 30)).notices}


@pytest.mark.parametrize("air", ["tone", "bursts", "spurs"])
def test_one_that_starts_later_is_caught_within_two_blocks(air):
    clean = np.tile(crowd(antennas=8, users=15, frames=6).samples, (5, 1))
    extra = AIRS[air][2](clean.shape)
    extra[:30000] = extra[90000:] = 0
    result = condition(clean + extra)
    cleaned = result.column("iq")
    assert np.array_equal(cleaned[:30000], clean[:30000])
    assert np.var(cleaned[30000 + 2 * 8192 : 80000]) < 1.1 * np.var(clean)
    assert all(22000 < details["first"] < 42000 for details in totals(result.notices))


@pytest.mark.parametrize("onset", [0, 11000])
def test_the_size_of_chunks_does_not_matter(onset):
    clean = crowd(antennas=8, users=15, frames=6).samples
    extra = tone(clean.shape, 20) + bursts(clean.shape, 25)
    extra[:onset] = 0
    samples = as_int16(clean + extra)
    results = [run(messages(samples, SHAPED, chunk, (25000, 25100)), Conditioner()) for chunk in (333, 10**6)]
    assert np.array_equal(*(result.column("iq") for result in results))
    assert results[0].notices == results[1].notices != []


@pytest.mark.parametrize("scale", [1e-15, 1e12])
def test_neither_the_scale_nor_faulty_antennas_matter(scale):
    capture = crowd()
    samples = capture.samples + tone(capture.samples.shape, 27) + bursts(capture.samples.shape, 30)
    samples[:, 1], samples[:, 2], samples[:, 4], samples[900, 6] = 0, np.nan, samples[:, 3], np.inf
    with np.errstate(invalid="ignore"):
        decoded = decode(samples * np.float32(scale), SHAPED)
    assert identities(decoded) == identities(capture.truth)
    assert [details["kind"] for details in totals(decoded.notices)] == ["tone", "wideband"]


ALWAYS_ON = replace(SHAPED, replicas=None, activity=1.0)
OFDM = replace(PLAIN, slots=12, slot_length=128, beacon_length=192, waveform="ofdm")


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(SHAPED, 16, 30, 15, frames=3, near_far_db=20),
        Scenario(SHAPED, 8, 0, 30, frames=4, silence=3000),
        Scenario(ALWAYS_ON, 16, 1, 40, frames=2, fixed_channels=True, user_offset=2e-3),
        Scenario(ALWAYS_ON, 8, 3, 20, frames=2, fixed_channels=True, near_far_db=20, skew=2, user_delay=1),
        Scenario(replace(PLAIN, replicas=None, activity=0.5), 4, 2, 30, 2, near_far_db=20, rician_db=30),
        Scenario(SHAPED, 32, 150, frames=2, correlation=0.95),
        Scenario(OFDM, 8, 10, 30, frames=4, near_far_db=20, delay_spread=1),
        Scenario(replace(OFDM, replicas=None, activity=1.0), 8, 2, 30, frames=4, fixed_channels=True),
    ],
)
def test_strong_users_and_the_beacon_are_not_interferers(scenario):
    assert totals(condition(simulate(scenario).samples, scenario.link).notices) == []


def test_it_can_be_turned_off():
    samples = crowd().samples + tone(crowd().samples.shape, 20)
    assert np.array_equal(condition(samples, suppress_interference=False).column("iq"), samples)


@pytest.mark.parametrize("air", ["tone", "bursts", "bursts in the band", "steady noise in the band"])
def test_ofdm_is_cleaned_too(air):
    capture = simulate(Scenario(OFDM, 16, 20, 15, frames=2, silence=500))
    decoded = decode(capture.samples + AIRS[air][2](capture.samples.shape), OFDM)
    assert identities(decoded) == identities(capture.truth)
    assert [details["kind"] for details in totals(decoded.notices)] == AIRS[air][0]


def test_an_oversampled_capture_is_judged_at_the_links_rate():
    wide = replace(SHAPED, slots=4, samples_per_symbol=64)
    samples = simulate(Scenario(wide, 4, 2, 30, fixed_channels=True)).samples
    assert totals(condition(samples, replace(wide, samples_per_symbol=2), link_rate=1e6 / 32).notices) == []


@pytest.mark.parametrize("duty, band", [(1 / 3, 1), (1, 0.5)])
def test_the_echoes_of_an_interferer_are_nulled_with_it(duty, band):
    capture = crowd(antennas=32)
    decoded = decode(capture.samples + bursts(capture.samples.shape, 30, 100, duty, band, paths=4), SHAPED)
    assert identities(decoded) == identities(capture.truth)
    assert [details["kind"] for details in totals(decoded.notices)] == ["wideband"]


def test_a_long_stream_stays_clean_between_surveys():
    clean = np.tile(crowd(antennas=8, users=15, frames=6).samples, (6, 1))
    extra = tone(clean.shape, 27, drift=0.002) + bursts(clean.shape, 30) + spurs(clean.shape, 27, [3])
    extra[150_000:] += bursts(clean.shape, 25, seed=9)[150_000:]
    cleaned = condition(clean + extra).column("iq")
    blocks = (np.var(side[: 25 * 8192].reshape(25, -1), axis=1) for side in (cleaned, clean))
    assert (next(blocks) < 1.1 * next(blocks)).all()


def test_a_tone_among_a_few_strong_ofdm_users_is_removed_from_every_block():
    link = replace(OFDM, slots=24, slot_length=256)
    clean = Scenario(link, 16, 30, frames=12, delay_spread=1, user_delay=3, user_offset=0.0045, near_far_db=6)
    samples = simulate(replace(clean, tone_db=20, tone_frequency=0.1, wideband_db=20)).samples
    assert max(np.var(message.iq) for message in condition(samples, link).messages) < 4
