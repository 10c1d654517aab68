import json

import numpy as np
import pytest

from cpa_blocks import Conditioner
from cpa_dsp import InputError, Scenario, simulate
from cpa_dsp.simulation.faults import ArrayFaults
from tests.support.front_end import PLAIN, SHAPED_BEACON, as_int16, messages, run, sent


def condition(samples, link=PLAIN, chunk=4096, **settings):
    return run(messages(samples, link, chunk), Conditioner(**settings))


def crowd(**changes):
    return simulate(Scenario(PLAIN, **{"antennas": 16, "users": 30, "frames": 4} | changes))


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(PLAIN, 16, 30, frames=20),
        Scenario(PLAIN, 64, 0, frames=4),
        Scenario(PLAIN, 8, 0, np.inf),
        Scenario(PLAIN, 1, 1, 3, frames=20),
        Scenario(PLAIN, 64, 1, np.inf, frames=4),
        Scenario(PLAIN, 64, 1, 20, fixed_channels=True),
        Scenario(PLAIN, 32, 3, 30, frames=4, fixed_channels=True, near_far_db=10),
        Scenario(PLAIN, 32, 20, frames=4, correlation=0.95),
        Scenario(PLAIN, 16, 20, frames=4, adc_bits=2),
        Scenario(SHAPED_BEACON, 16, 2, np.inf, frames=2, silence=20000),
    ],
)
@pytest.mark.parametrize("form", [np.asarray, as_int16])
def test_a_healthy_stream_passes_by_reference_and_in_silence(scenario, form):
    samples = simulate(scenario).samples
    inputs = messages(form(samples) if samples.any() else samples, scenario.link)
    result = run(inputs, Conditioner())
    assert result.notices == []
    assert [message.start for message in result.messages] == [message.start for message in inputs]
    assert all(np.shares_memory(a.data, b.data) for a, b in zip(result.messages, inputs, strict=True))


def test_only_the_first_half_frame_is_held_back():
    block = Conditioner()
    block.start()
    given = [sum(map(len, block.work(message))) for message in messages(crowd().samples, PLAIN, 128)]
    assert given == [0, 0, 0, 512] + [128] * 28


def test_dc_is_removed_from_the_first_sample_on():
    left = condition(crowd(dc=5).samples).column("iq") - crowd().samples
    assert np.sqrt(np.mean(np.abs(left[:512]) ** 2)) < 0.2
    assert np.sqrt(np.mean(np.abs(left[-512:]) ** 2)) < 0.1


def test_gains_are_levelled_unless_that_is_turned_off():
    samples = crowd(users=300, gain_spread_db=6).samples
    assert np.ptp(10 * np.log10(samples.var(axis=0))) > 8
    assert np.ptp(10 * np.log10(condition(samples).column("iq").var(axis=0))) < 1.5
    assert np.array_equal(condition(samples, level_gains=False).column("iq"), samples)


def clip(samples):
    parts = samples[:, 3:4].copy().view(np.float32)
    return np.clip(parts, -1, 1).view(np.complex64)[:, 0]


FAULTS = {
    "zeros": ("dead", lambda samples: 0),
    "faint": ("dead", lambda samples: 0.01 * np.roll(samples[:, 3], 700)),
    "only noise": (
        "dead",
        lambda samples: 0.2 * np.random.default_rng(0).normal(size=(len(samples), 2)) @ [1, 1j],
    ),
    "stuck": ("stuck", lambda samples: 30 - 30j),
    "no Q": ("stuck", lambda samples: samples[:, 3].real),
    "clipped": ("clipped", clip),
    "copy": ("duplicate", lambda samples: samples[:, 1]),
    "nan": ("non_finite", lambda samples: np.nan),
    "infinite": ("non_finite", lambda samples: complex(1, np.inf)),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_faulty_antenna_is_named_once_and_does_no_harm(name):
    (kind, spoil), capture = FAULTS[name], crowd()
    samples = capture.samples.copy()
    samples[:, 3] = spoil(samples)
    result = run(messages(samples, PLAIN))
    [warning] = result.warnings
    assert (warning.topic, warning.details["antenna"], warning.details["fault"]) == ("antenna", 3, kind)
    assert "antenna 3" in warning.text and json.dumps(warning.details)
    assert not result.column("iq")[..., 3].any()
    assert result.packets() == sent(capture)


def test_an_array_that_clips_everywhere_is_named_but_kept():
    result = condition(np.clip(crowd().samples.view(np.float32), -3, 3).view(np.complex64))
    assert {notice.details["antenna"] for notice in result.warnings} == set(range(16))
    assert result.column("iq").any(axis=0).all()


def test_an_antenna_that_fails_later_is_named_with_the_place():
    samples = crowd(frames=8).samples
    samples[4096:, 7] = 0
    [warning] = condition(samples).warnings
    assert warning.details == {"antenna": 7, "fault": "dead", "sample": 4096, "muted": False}


def test_dead_antennas_of_the_simulator_are_the_ones_named():
    scenario = Scenario(PLAIN, 16, 30, dead_antennas=9, dc=2, gain_spread_db=6)
    named = [notice.details["antenna"] for notice in condition(simulate(scenario).samples).warnings]
    assert named == np.flatnonzero(ArrayFaults(scenario).dead).tolist()


def test_a_nan_is_zeroed_and_located_and_a_run_on_every_antenna_becomes_a_gap():
    clean = crowd().samples
    samples = clean.copy()
    samples[100, 2], samples[3000:3010] = np.nan, np.inf
    result = condition(samples)
    assert [notice.details for notice in result.warnings] == [
        {"first": 100, "last": 100, "antennas": [2]},
        {"first": 3000, "last": 3009, "antennas": list(range(16))},
    ]
    assert [message.start for message in result.messages] == [0, 3010]
    clean[100, 2] = 0
    assert np.array_equal(result.column("iq"), np.delete(clean, np.s_[3000:3010], axis=0))


def test_a_huge_glitch_changes_nothing_else():
    samples = crowd().samples
    samples[300, 5] = 1e30
    result = condition(samples)
    assert np.array_equal(result.column("iq"), samples)


def test_a_sample_index_that_goes_back_is_refused():
    with pytest.raises(InputError, match="went back"):
        Conditioner().run(messages(crowd().samples, PLAIN, 1000)[::-1])
