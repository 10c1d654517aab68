import json
import tracemalloc
import weakref
from dataclasses import replace

import numpy as np
import pytest

from cpa_blocks import Conditioner, Synchronizer
from cpa_dsp import InputError, Scenario, simulate
from cpa_dsp.runtime.block import ENOUGH
from cpa_dsp.simulation import simulate_frame
from tests.support.front_end import (
    LINKS,
    PLAIN,
    PLAIN_BEACON,
    SHAPED,
    SHAPED_BEACON,
    as_int16,
    error_db,
    messages,
    run,
    sent,
)

every_link = pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)
beacon_links = pytest.mark.parametrize("link", [PLAIN_BEACON, SHAPED_BEACON], ids=["plain", "shaped"])


def crowd(link, **changes):
    return simulate(Scenario(link, **{"antennas": 16, "users": 20, "frames": 4} | changes))


def impaired(link):
    faults = {"dc": 2, "gain_spread_db": 6, "dead_antennas": 1}
    if link.beacon_length:
        faults |= {
            "silence": 700,
            "carrier_offset": 0.007,
            "skew": 2,
            "clock_ppm": 20 * (link.waveform == "rrc"),
        }
    return crowd(link, frames=3, **faults)


def test_whole_slots_pass_by_reference_as_int16_one_message_for_one():
    inputs = messages(as_int16(crowd(PLAIN).samples), PLAIN, chunk=3 * 128)
    result = run(inputs, Synchronizer())
    assert all(np.shares_memory(a.data, b.data) for a, b in zip(result.messages, inputs, strict=True))
    assert result.column("data").dtype == np.int16
    assert result.column("sample").tolist() == list(range(0, 4096, 128))
    assert result.notices == []


@every_link
def test_slots_leave_without_waiting_for_the_next_frame(link):
    block, samples = Synchronizer(), crowd(link, frames=2).samples
    block.start()
    tail = 16 * (link.waveform == "rrc")

    def slots_out(part):
        items = [item for message in part for item in block.work(message)]
        found = [one for item in items for one in (item() if callable(item) else [item])]
        return sum(len(one) for one in found if hasattr(one, "slot"))

    inputs = messages(samples[: link.frame_samples + tail], link, chunk=16)
    early = slots_out(inputs[:-2])
    assert early >= 6 and early + slots_out(inputs[-2:]) == 8


@pytest.mark.parametrize(
    ("link", "faults"),
    [
        (SHAPED, {}),
        (PLAIN_BEACON, {"silence": 900, "carrier_offset": -0.01, "skew": 2}),
        (SHAPED_BEACON, {}),
        (SHAPED_BEACON, {"silence": 900, "carrier_offset": 0.01, "skew": 2, "clock_ppm": -20}),
        (replace(SHAPED_BEACON, samples_per_symbol=3, rolloff=0.1), {"silence": 900, "skew": 2}),
        (replace(SHAPED_BEACON, samples_per_symbol=8, rolloff=1), {"silence": 900, "carrier_offset": 0.02}),
        (replace(SHAPED_BEACON, slots=200), {"clock_ppm": 20, "users": 1200}),
    ],
)
def test_the_slots_are_those_of_a_perfect_front_end(link, faults):
    scenario = Scenario(link, **{"antennas": 8, "users": 60, "snr_db": np.inf, "frames": 2} | faults)
    result = run(messages(simulate(scenario).samples, link), Synchronizer())
    assert result.frames == [0, 1] and not result.warnings
    for frame, slots in enumerate(np.split(result.column("iq"), 2)):
        assert error_db(slots[1:], simulate_frame(scenario, frame).slots[1:]) < -35


@every_link
@pytest.mark.parametrize("form", [np.asarray, as_int16])
def test_any_chunk_size_gives_the_same_bits_and_notices(link, form):
    samples = form(impaired(link).samples)
    if samples.dtype != np.int16:
        samples[900, 4], samples[2100:2105] = np.nan, np.nan
    whole, *others = (run(messages(samples, link, chunk, gap=(1200, 1400))) for chunk in (10**6, 1000, 7))
    for other in others:
        assert other.notices == whole.notices
        for name in ("iq", "frame", "slot", "sample", "damaged"):
            assert np.array_equal(other.column(name), whole.column(name))
    assert json.dumps([notice.details for notice in whole.notices])


@every_link
@pytest.mark.parametrize("scale", [1e-20, 1e20])
@pytest.mark.filterwarnings("error")
def test_the_scale_does_not_matter(link, scale):
    samples = impaired(link).samples
    usual, scaled = (run(messages(samples * np.float32(factor), link)) for factor in (1, scale))
    assert np.allclose(scaled.column("iq") / np.float32(scale), usual.column("iq"), atol=0.02)
    assert [notice.text for notice in scaled.warnings] == [notice.text for notice in usual.warnings]


@beacon_links
@pytest.mark.parametrize(("antennas", "snr_db"), [(64, -5), (8, 0), (2, 10)])
def test_weak_beacons_are_found(link, antennas, snr_db):
    capture = crowd(link, antennas=antennas, snr_db=snr_db, silence=1000, carrier_offset=0.01, skew=1)
    assert run(messages(capture.samples, link)).frames == [0, 1, 2, 3]


@beacon_links
def test_the_skew_of_an_antenna_that_missed_the_beacon_is_found_from_the_slots(link):
    scenario = Scenario(link, 32, 40, 20)
    samples = simulate(scenario).samples
    beacon = 127 * link.samples_per_symbol
    samples[:beacon, 5] = simulate(replace(scenario, users=0, silence=1000)).samples[:beacon, 5]
    samples[:, 5] = np.roll(samples[:, 5], -2)
    slots = run(messages(samples, link), Synchronizer()).column("iq")
    assert error_db(slots[2:-1, :, 5], simulate_frame(scenario).slots[2:-1, :, 5]) < -20


def test_a_beacon_is_found_under_dc_with_no_conditioner():
    capture = crowd(SHAPED_BEACON, silence=1000, dc=10)
    assert run(messages(capture.samples, capture.link), Synchronizer()).frames == [0, 1, 2, 3]


@pytest.mark.parametrize(
    "changes",
    [
        {"users": 0},
        {"users": 0, "snr_db": np.inf},
        {"users": 1, "snr_db": np.inf},
        {"users": 4, "snr_db": 30, "correlation": 1.0, "dc": 3},
        {"users": 200},
    ],
)
@pytest.mark.filterwarnings("error")
def test_no_beacon_is_said_plainly_and_none_is_imagined(changes):
    result = run(messages(crowd(SHAPED, frames=20, **changes).samples, SHAPED_BEACON), Synchronizer())
    [warning] = result.notices
    assert result.messages == []
    assert "no beacon found" in warning.text and "beacon_length (128)" in warning.text


@every_link
def test_a_marked_gap_in_a_frame_damages_only_its_slots(link):
    capture, sample = crowd(link, antennas=32), link.samples_per_symbol
    start = link.frame_samples + (link.beacon_length + 3 * 128 + 50) * sample
    result = run(messages(capture.samples, link, gap=(start, start + 100 * sample)))
    assert np.flatnonzero(result.column("damaged")).tolist() == [11, 12]
    assert [notice.details for notice in result.warnings] == [{"frame": 1, "slot": 3, "slots": 2}]
    elsewhere = simulate_frame(Scenario(link, 32, 20), 1)
    touched = {(1, seed) for seed in elsewhere.seeds[(elsewhere.schedule[:, 3:5] >= 0).all(axis=1)].tolist()}
    assert result.packets() >= sent(capture) - touched


@every_link
@pytest.mark.parametrize(("gap", "frames"), [((1.5, 3.6), [0, 1, 3, 4, 5]), ((0.9, 1.3), [0, 1, 2, 3, 4, 5])])
def test_frames_after_a_marked_gap_keep_their_numbers(link, gap, frames):
    capture = crowd(link, frames=6)
    result = run(messages(capture.samples, link, gap=[round(at * link.frame_samples) for at in gap]))
    packets = result.packets()
    assert result.frames == frames
    assert sent(capture, [4, 5]) <= packets <= sent(capture)
    assert packets & sent(capture, [int(gap[1])]), "the frame that lost its beacon is read too"


@beacon_links
def test_a_gap_is_counted_in_frames_when_the_silence_varies(link):
    capture = crowd(link, frames=6, silence=600)
    starts = run(messages(capture.samples, link)).column("sample")[::8]
    result = run(messages(capture.samples, link, gap=(starts[2] + 300, starts[4] + 300)))
    assert result.frames == [0, 1, 2, 5] and result.packets() >= sent(capture, [0, 1, 5])
    assert any("an estimate" in notice.text for notice in result.warnings)


@beacon_links
@pytest.mark.parametrize("length", [1, 300])
def test_a_gap_in_a_long_silence_hides_no_frame(link, length):
    capture = crowd(link, frames=3, silence=4 * link.frame_samples)
    second = run(messages(capture.samples, link)).column("sample")[8]
    for start in (100, second - 2 * link.frame_samples):
        result = run(messages(capture.samples, link, gap=(start, start + length)))
        assert result.frames == [0, 1, 2] and not result.warnings


@beacon_links
def test_the_last_frame_is_read_though_a_gap_hid_its_beacon(link):
    capture, start = crowd(link), 3 * link.frame_samples
    result = run(messages(capture.samples, link, gap=(start + 10, start + 120 * link.samples_per_symbol)))
    assert result.packets() == sent(capture)


@every_link
def test_a_huge_gap_takes_no_memory(link):
    capture, frames = crowd(link), 10**9
    inputs = messages(
        capture.samples, link, gap=(2 * link.frame_samples,) * 2, shift=frames * link.frame_samples
    )
    run(inputs)
    tracemalloc.start()
    result = run(inputs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * capture.samples.nbytes
    assert result.frames == [0, 1, frames + 2, frames + 3]
    assert len(result.packets()) == len(capture.truth)


@pytest.mark.parametrize(
    ("sent_as", "read_as"), [*zip(LINKS.values(), LINKS.values(), strict=True), (SHAPED, SHAPED_BEACON)]
)
def test_old_samples_are_let_go_also_when_no_beacon_comes(sent_as, read_as):
    block, alive = Synchronizer(), []
    block.start()
    for message in messages(crowd(sent_as, antennas=4, frames=20).samples, read_as, sent_as.frame_samples):
        data = message.data.copy()
        alive.append(weakref.ref(data))
        list(block.work(message.replace(data=data)))
    assert sum(reference() is not None for reference in alive) <= 6


@beacon_links
@pytest.mark.parametrize("lost", [37, 700])
def test_the_next_beacon_restores_lock_after_an_unmarked_gap(link, lost):
    capture, start = crowd(link), link.frame_samples + 300
    result = run(messages(np.delete(capture.samples, np.s_[start : start + lost], axis=0), link))
    assert result.frames == [0, 1, 2, 3]
    assert sent(capture, [0, 2, 3]) <= result.packets() <= sent(capture)
    assert any(f"{lost} samples before frame 1 should end" in notice.text for notice in result.warnings)


@beacon_links
def test_a_beacon_that_was_not_heard_is_inferred_but_a_silent_frame_is_not(link):
    capture, length = crowd(link), link.frame_samples
    noise = crowd(link, users=0, silence=4 * length).samples[:length]
    samples = capture.samples.copy()
    samples[length : length + 128 * link.samples_per_symbol] = noise[: 128 * link.samples_per_symbol]
    assert run(messages(samples, link)).packets() == sent(capture)
    paused = np.insert(capture.samples, 2 * length, noise, axis=0)
    assert run(messages(paused, link)).packets() == sent(capture)


@beacon_links
def test_a_restart_with_other_skews_and_another_carrier_is_followed(link):
    captures = [
        crowd(link, frames=2, seed=seed, skew=2, silence=300, carrier_offset=offset)
        for seed, offset in ((1, 0.01), (2, -0.01))
    ]
    result = run(messages(np.concatenate([capture.samples for capture in captures]), link))
    assert result.packets() == sent(captures[0]) | {(frame + 2, seed) for frame, seed in sent(captures[1])}


@every_link
def test_truncation_completes_the_frame_with_damaged_slots(link):
    capture = crowd(link, frames=2)
    result = run(messages(capture.samples[: 2 * link.frame_samples - 300 * link.samples_per_symbol], link))
    assert result.column("damaged").tolist() == [False] * 13 + [True] * 3
    assert not result.column("iq")[14:].any()
    assert [notice.details for notice in result.warnings] == [{"frame": 1, "slot": 5, "slots": 3}]
    assert "the capture ends early" in result.warnings[0].text
    assert sent(capture, [0]) < result.packets() <= sent(capture)


def test_less_than_a_slot_makes_no_frame():
    result = run(messages(crowd(PLAIN).samples[: 1024 + 100], PLAIN))
    assert result.frames == [0] and "frame 1 is left out" in result.warnings[0].text


@every_link
@pytest.mark.parametrize("blocks", [(Conditioner, Synchronizer), (Synchronizer,)])
def test_nan_costs_only_the_slots_it_touches(link, blocks):
    capture = crowd(link)
    samples = capture.samples.copy()
    samples[link.frame_samples + 60, 3] = samples[link.frame_samples * 5 // 2] = np.nan
    result, clean = (
        run(messages(x, link), *(block() for block in blocks)) for x in (samples, capture.samples)
    )
    errors = np.abs(result.column("iq") - clean.column("iq")).max(axis=(1, 2))
    assert result.frames == [0, 1, 2, 3] and np.count_nonzero(~(errors < 0.5)) <= 3


@every_link
def test_a_range_of_frames_is_just_those_of_the_whole(link):
    inputs = messages(crowd(link).samples, link)
    whole, part = run(inputs, Synchronizer()), run(inputs, Synchronizer(first_frame=1, frames=2))
    assert part.frames == [1, 2] and not part.warnings
    assert np.array_equal(part.column("iq"), whole.column("iq")[8:24])
    assert [notice.topic for notice in part.notices].count(ENOUGH) == 1
    samples, gap = crowd(link, frames=6).samples, (link.frame_samples * 3 // 2, link.frame_samples * 9 // 2)
    jumped = run(messages(samples, link, gap=gap), Synchronizer(frames=3))
    assert jumped.frames == [0, 1] and jumped.notices[-1].topic == ENOUGH
    beyond = run(inputs, Synchronizer(first_frame=4))
    assert beyond.frames == [] and "there is no frame 4" in beyond.warnings[0].text


@pytest.mark.parametrize(
    ("settings", "link", "cause"),
    [({"first_frame": -1}, PLAIN, "first_frame"), ({"frames": 0}, PLAIN, "frames"), ({}, None, "no link")],
)
def test_bad_settings_are_refused(settings, link, cause):
    with pytest.raises(InputError, match=cause):
        Synchronizer(**settings).run(messages(np.zeros((10, 2), np.complex64), link))
