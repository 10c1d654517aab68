from dataclasses import replace

import numpy as np
import pytest

from benchmarks import node_crowd
from benchmarks.node_crowd import LIMITS, LINKS
from cpa_dsp import InputError, Packet
from cpa_dsp.simulation.medium import Room
from cpa_dsp.transmitter.retiming import retime
from cpa_dsp.transmitter.transmission import packet_bursts
from tests.support.nodes import OFDM, RRC, SHORT, Heard, follow

both = pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)


def frames(packets):
    return [packet.frame for packet in packets]


def topics(notices):
    return [notice.topic for notice in notices]


def assert_aligned(heard, sent, packets):
    assert packets
    assert (heard.errors(sent, packets) < LIMITS[heard.link.waveform]).all()


@both
@pytest.mark.parametrize(
    ("air", "frequency"),
    [
        ({"clock": 25e-6}, 915e6),
        ({"clock": -25e-6, "silence": 0, "first": 10.6}, None),
        ({"clock": -24e-6, "offset": -0.02}, 915e6),
        ({"clock": 12e-6, "silence": 30_001, "keeps_phase": False}, 915e6),
    ],
    ids=["one crystal", "back to back", "two crystals", "long silence"],
)
def test_bursts_are_aligned_from_the_fourth_or_fifth_beacon_on(link, air, frequency):
    heard = Heard(link, frames=7, **air)
    sent, packets, notices = follow(link, heard.samples, frequency=frequency)
    assert frames(packets) == list(range(packets[0].frame, 8))
    assert packets[0].frame in (3, 4)
    assert [packet.sequence for packet in packets] == list(range(len(packets)))
    assert not sent[: int(heard.start(3))].any()
    assert np.abs(sent).max() <= 0.8
    assert topics(notices) == ["locked"]
    assert_aligned(heard, sent, packets)


def test_the_measure_of_alignment_sees_a_delay_and_an_offset():
    heard = Heard(OFDM, frames=4, snr_db=60)
    sent, packets, _ = follow(OFDM, heard.samples, delay=2.5)
    assert heard.errors(sent, packets)[0] == pytest.approx(2.5, abs=0.1)
    heard.first, heard.offset = heard.first - 2.5, heard.offset + 0.01 / 64
    assert heard.errors(sent, packets)[0] < 0.1
    assert heard.errors(sent, packets)[1] == pytest.approx(0.01, rel=0.05)


@pytest.mark.parametrize("link", [SHORT, replace(OFDM, slot_length=64, pilots=8)], ids=LINKS)
def test_no_burst_depends_on_a_sample_less_than_the_lead_before_it(link):
    heard, lead = Heard(link, frames=10), 1500
    other = Heard(link, frames=10, clock=-20e-6, first=700, snr_db=20, seed=1).samples
    sent = follow(link, heard.samples, lead=lead)[0]
    burst_starts = np.flatnonzero((sent[1:] != 0) & (sent[:-1] == 0)) + 1
    cuts = [*(burst_starts[:4] - lead + 1), *(int(heard.start(frame)) + 100 for frame in (2, 3, 4))]
    for cut in cuts:
        for future in (other[cut:], other[:0]):
            changed = follow(link, np.concatenate([heard.samples[:cut], future]), lead=lead)[0]
            assert np.array_equal(changed[: cut + lead], sent[: cut + lead])
            assert not np.array_equal(changed[cut + lead :], sent[cut + lead : len(changed)])


def test_the_bursts_do_not_depend_on_how_the_samples_are_cut():
    samples = Heard(SHORT).samples
    assert np.array_equal(follow(SHORT, samples, piece=333)[0], follow(SHORT, samples)[0])


@both
def test_it_coasts_through_two_beacons_falls_silent_at_three_and_comes_back(link):
    heard = Heard(link, frames=20, missing=(5, 6, 9, 10, 11, 12, 13))
    sent, packets, notices = follow(link, heard.samples)
    assert frames(packets) == [*range(3, 12), *range(17, 21)]
    assert topics(notices) == ["locked", "lost_lock", "locked"]
    assert notices[1].warning
    assert_aligned(heard, sent, packets)


@pytest.mark.parametrize("missing", [(1,), (2, 3), (1, 3)])
def test_missed_beacons_at_the_start_do_not_lengthen_the_period(missing):
    heard = Heard(SHORT, frames=12, missing=missing)
    times = follow(SHORT, heard.samples)[0].nonzero()[0]
    assert {8, 9, 10, 11} <= set(((times - heard.first) // heard.period).astype(int))


def add_users(heard, gain, slots):
    modem = heard.link.modem
    for frame in range(heard.frames):
        for user, slot in enumerate(slots):
            _, symbols = next(
                packet_bursts(heard.link, Packet(0, user, frame, bytes(heard.link.payload_bytes)))
            )
            heard.add(heard.start(frame, slot) - modem.tail + 0.3, gain * modem.modulate(symbols, slot))


@both
def test_users_50_db_stronger_on_both_sides_of_the_beacon_do_no_harm(link):
    heard = Heard(link, frames=7, silence=0)
    add_users(heard, 10 ** (50 / 20), [0, 1, 7, link.slots - 1])
    heard.samples += 3 - 2j
    sent, packets, _ = follow(link, heard.samples)
    assert frames(packets)[-4:] == [4, 5, 6, 7]
    assert_aligned(heard, sent, packets)


@both
def test_users_with_no_beacon_never_give_a_lock(link):
    heard = Heard(link, frames=8, missing=range(8))
    add_users(heard, 30, range(0, link.slots, 5))
    sent, packets, notices = follow(link, heard.samples)
    assert not (sent.any() or packets or notices)


def test_a_stronger_copy_of_the_beacon_does_not_draw_a_locked_node_away():
    heard = Heard(SHORT, frames=12)
    heard.samples += (
        10 * Heard(SHORT, frames=12, first=4500, missing=range(4), snr_db=99).samples[: len(heard.samples)]
    )
    sent, packets, notices = follow(SHORT, heard.samples)
    assert topics(notices) == ["locked"]
    assert_aligned(heard, sent, packets)


def test_through_echoes_it_aligns_with_the_first_path():
    heard = Heard(OFDM, frames=6, paths=((0, 0.5), (2.3, 0.7j), (4.6, -0.5)))
    assert_aligned(heard, *follow(OFDM, heard.samples)[:2])


@pytest.mark.parametrize(
    ("silence", "settings"),
    [(700, {}), (0, {"frequency": None}), (700, {"frequency": None, "period": 103_356})],
)
def test_the_last_slots_of_a_long_frame_are_on_time(silence, settings):
    link = replace(RRC, slots=200, replicas=8)
    heard = Heard(link, frames=4, silence=silence)
    assert_aligned(heard, *follow(link, heard.samples, **settings)[:2])


def test_a_clock_that_cannot_be_known_draws_a_warning():
    link = replace(RRC, slots=200)
    assert topics(follow(link, Heard(link, frames=9).samples, frequency=None)[2]) == ["locked", "period"]


def test_the_phase_between_beacons_sharpens_the_carrier_only_if_it_is_kept():
    def error(keeps_phase):
        heard = Heard(OFDM, frames=12, clock=0, offset=0.02, keeps_phase=keeps_phase)
        sent, packets, _ = follow(OFDM, heard.samples)
        return heard.errors(sent, packets[-3:])[1]

    assert error(True) < 5e-5 < error(False) < 0.0045


def test_samples_that_are_not_numbers_cost_only_their_beacon():
    heard = Heard(SHORT)
    heard.samples[int(heard.start(5)) - 50 :][:400] = np.nan
    assert frames(follow(SHORT, heard.samples)[1]) == list(range(3, 11))


def test_a_link_with_no_beacon_is_refused():
    with pytest.raises(InputError, match="no beacon"):
        follow(replace(SHORT, beacon_length=0), np.zeros(10))


@pytest.mark.parametrize("clock", [0, 25e-6, -1e-3])
def test_retiming_is_sinc_interpolation(clock):
    samples = np.convolve(np.random.default_rng(0).standard_normal(3000).view(complex), np.hanning(7))
    first, moved = retime(samples, 100.37, clock)
    places = (first + np.arange(len(moved)) - 100.37) / (1 + clock)
    exact = np.sinc(places[:, None] - np.arange(len(samples))) @ samples
    assert np.linalg.norm(moved - exact) < 5e-3 * np.linalg.norm(exact)


@both
def test_a_crowd_of_nodes_is_decoded_by_an_array_with_its_own_crystal(link):
    result = node_crowd.run(link, Room(nodes=6, radio_delay=37.5, seed=3), frames=3)
    assert result.decoded == result.sent >= 18
    assert result.false == 0
    assert result.first_frame <= 4
    assert (np.array([result.delay, result.carrier_offset]) < LIMITS[link.waveform]).all()
