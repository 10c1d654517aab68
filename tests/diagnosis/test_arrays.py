"""Swapped and late antennas are corrected, and nothing else draws a diagnosis."""

import numpy as np
import pytest

from cpa_blocks import ArraySource, Diagnoser
from cpa_dsp import Samples, Stream, decode
from cpa_dsp.diagnosis import trials
from cpa_dsp.diagnosis.alignment import Alignment
from tests.support.faulty import LINKS, capture_on, delayed, findings, in_turn, lost, swapped
from tests.support.frames import gaussian


@pytest.mark.parametrize(
    ("name", "antennas"), in_turn([list(range(8))], 6) + in_turn([[3], [0, 2, 4, 6], [0, 1, 2, 3, 4, 5, 7]])
)
def test_swapped_antennas_are_named_and_corrected(name, antennas):
    capture = capture_on(name)
    found = decode(swapped(capture.samples, antennas), capture.link)
    assert [(one.details, "swapped" in one.text) for one in findings(found)] == [
        ({"antennas": antennas}, True)
    ]
    assert not lost(capture, found)


@pytest.mark.parametrize(
    ("name", "delays"),
    in_turn([[0, 0, 0, 0, 10, 10, 10, 10], [0, 0, -64, 0, 0, 0, 0, 0], [64, 0, 0, -31, -31, 0, 17, 0]], 4),
)
def test_late_and_early_antennas_are_named_and_corrected(name, delays):
    capture = capture_on(name)
    found = decode(delayed(np.pad(capture.samples, ((0, 64), (0, 0))), delays), capture.link)
    assert [one.details for one in findings(found)] == [{"delays": delays}]
    assert not lost(capture, found)


@pytest.mark.parametrize("name", ["symbol", "rrc+beacon"])
def test_late_antennas_are_found_under_a_tone(name):
    capture, delays = capture_on(name, tone_db=20), [0, 0, 0, 0, 0, 20, 20, 20]
    found = decode(delayed(capture.samples, delays), capture.link)
    assert [one.details for one in findings(found)] == [{"delays": delays}]


def test_routine_skew_is_left_to_the_synchronizer_but_a_late_radio_is_named():
    capture, delays = capture_on("symbol+beacon"), [0, 0, 0, 0, 0, 0, 3, 3]
    assert not findings(decode(delayed(capture.samples, [0, 2, -2, 1, 0, -1, 2, -2]), capture.link))
    found = decode(delayed(capture.samples, delays), capture.link)
    assert [one.details for one in findings(found)] == [{"delays": delays}]


def test_with_no_beacon_the_antennas_that_are_on_time_may_be_few():
    capture, delays = capture_on("symbol"), [9, 9, 9, 9, 9, 0, 9, 1]
    found = decode(swapped(delayed(capture.samples, delays), [2]), capture.link)
    assert [one.details for one in findings(found)] == [{"antennas": [2]}, {"delays": delays}]
    assert not lost(capture, found)


@pytest.mark.parametrize("delay", [96, 300])  # at a whole slot, a replica lies at the others' lag
def test_a_longer_delay_names_the_setting_that_corrects_it(delay):
    capture = capture_on("symbol+beacon")
    samples = delayed(np.pad(capture.samples, ((0, 300), (0, 0))), [0] * 5 + [delay] * 3)
    (advice,) = findings(decode(samples, capture.link))
    assert advice.text.endswith(f"try --max-skew {delay}")
    assert not lost(capture, decode(samples, capture.link, **advice.details))


@pytest.mark.parametrize("chunk", [333, 100_000])
def test_a_fault_is_found_after_a_long_silence(chunk):
    capture = capture_on("symbol+beacon")
    samples = np.concatenate([0.126 * gaussian(np.random.default_rng(0), 20_000, 8), capture.samples.conj()])
    found = decode(samples, capture.link, chunk_samples=chunk)
    assert [one.topic for one in findings(found)] == ["swapped_iq"]
    assert not lost(capture, found)


def test_it_can_be_turned_off():
    capture = capture_on("symbol")
    found = decode(capture.samples.conj(), capture.link, diagnose=False)
    assert not found and not findings(found)


@pytest.mark.parametrize(
    ("name", "air"),
    in_turn(
        [
            {"users": 0},
            {"users": 1, "fixed_channels": True},
            {"users": 300},
            {"snr_db": -6},
            {"antennas": 1, "users": 2},
            {"dead_antennas": 2, "dc": 3, "gain_spread_db": 6},
        ]
    ),
    ids=str,
)
def test_other_troubles_draw_no_diagnosis(name, air):
    capture = capture_on(name, **air)
    assert not findings(decode(capture.samples, capture.link, effort=2))


@pytest.mark.parametrize(("name", "users"), [("ofdm", 1), ("ofdm+beacon", 2), ("rrc", 1), ("rrc+beacon", 3)])
def test_echoes_are_not_taken_for_late_antennas(name, users):
    capture = capture_on(name, users=users, antennas=16, delay_spread=3 if "ofdm" in name else 0.5)
    assert not findings(decode(capture.samples, capture.link, effort=2))


@pytest.mark.parametrize(("name", "kind"), in_turn(["tone", "wideband"], 3))
def test_an_interferer_draws_no_diagnosis(name, kind):
    capture, rng = capture_on(name), np.random.default_rng(1)
    count = len(capture.samples)
    wave = np.exp(0.7j * np.arange(count))[:, None] if kind == "tone" else gaussian(rng, count, 1)
    assert not findings(decode(capture.samples + 20 * wave * gaussian(rng, 1, 8), capture.link, effort=2))


@pytest.mark.parametrize("name", LINKS)
def test_a_healthy_stream_is_released_untouched_in_its_first_frame_with_no_trial(name, monkeypatch):
    monkeypatch.delattr(trials.Trial, "_through")
    capture = capture_on(name)
    messages = ArraySource(samples=capture.samples, link=capture.link, chunk_samples=64).run()
    first_frame = messages[: (capture.link.frame_samples * 9 // 8 + 200) // 64]
    block = Diagnoser()
    block.start()
    assert [item for message in first_frame for item in block.work(message)] == first_frame


@pytest.mark.parametrize("size", [1, 7, 100])
def test_the_aligner_is_its_definition_on_each_side_of_a_gap(size):
    delays, sides = [3, 3, 0, -5], np.array([False, True, True, False])
    data = np.random.default_rng(0).integers(-999, 999, (40, 4, 2), np.int16)
    messages = [
        Samples(stream=Stream(antennas=4), start=base + first, data=data[first : first + size])
        for base in (0, 50)
        for first in range(0, 40, size)
    ]
    out = Alignment(np.array(delays), sides).applied(messages)
    whole = Samples(stream=Stream(antennas=4), start=0, data=data).iq
    expected = swapped(delayed(whole, [-delay for delay in delays]), sides)
    assert [n for one in out for n in range(one.start, one.start + len(one))] == [*range(40), *range(50, 90)]
    assert np.array_equal(np.concatenate([one.iq for one in out]), np.tile(expected, (2, 1)))
    assert all(one.data.dtype == np.int16 for one in out)
