from dataclasses import replace

import numpy as np
import pytest

from cpa_dsp import InputError, Link
from cpa_dsp.receivers import Receiver
from cpa_dsp.receivers.settings import RECEIVERS
from tests.support.frames import SETUP_A, SMALL, decode_frame, decoded, frame_of, gaussian

SETUP_C = Link(slots=11, slot_length=512, pilots=128, replicas=2)
CODED_A = replace(SETUP_A, code="conv")


@pytest.mark.parametrize(
    ("link", "antennas", "users", "options"),
    [
        (SETUP_A, 64, 1200, {}),
        (SETUP_A, 64, 1500, {}),
        (CODED_A, 64, 1200, {}),
        (SETUP_A, 64, 1000, {"snr_db": 0}),
        (SETUP_A, 64, 300, {"snr_db": -5}),
        (SETUP_A, 64, 600, {"snr_db": 40, "near_far_db": 10}),
        (SETUP_A, 64, 600, {"snr_db": np.inf}),
        (SETUP_A, 64, 600, {"user_offset": 1e-3}),
        (SETUP_A, 64, 600, {"fixed_channels": True, "rician_db": 3, "correlation": 0.5}),
        (replace(SETUP_A, pilots=16), 8, 100, {"snr_db": 15}),
        (SETUP_C, 400, 1000, {}),
        (SMALL, 300, 100, {}),
    ],
    ids=lambda value: str(value) if not isinstance(value, Link) else f"{value.pilots}-{value.code}",
)
def test_subspace_decodes_the_crowd(link, antennas, users, options):
    assert decoded(frame_of(link, antennas, users, **options)) >= 0.99 * users


def test_subspace_decodes_measured_channels(shared):
    assert decoded(frame_of(SETUP_A, 42, 900, channel_file=shared / "channels/techtile_42.npy")) >= 891


@pytest.mark.parametrize("link", [SETUP_A, CODED_A])
def test_payload_decodes_200_users(link):
    assert decoded(frame_of(link, 64, 200), "payload") >= 198


@pytest.mark.parametrize("code", ["none", "conv"])
@pytest.mark.parametrize("receiver", ["payload", "subspace"])
def test_everyone_who_sends_under_activity_is_decoded(receiver, code):
    frame = frame_of(replace(SMALL, replicas=None, activity=0.2, code=code), 64, 20)
    assert decoded(frame, receiver) == (frame.schedule >= 0).any(axis=1).sum()


@pytest.mark.parametrize("antennas", [1, 4, 32])
@pytest.mark.parametrize("users", [2, 10, 40, 120])
def test_subspace_is_never_the_worst(antennas, users):
    frame = frame_of(SMALL, antennas, users, snr_db=15)
    paper, payload, subspace = (decoded(frame, receiver) for receiver in RECEIVERS)
    assert paper <= payload <= subspace


def test_one_antenna_is_enough_for_a_few_users():
    assert decoded(frame_of(replace(SMALL, slots=20), 1, 4, snr_db=30)) == 4


@pytest.mark.parametrize("snr_db", [10, np.inf])
def test_dead_copied_and_non_finite_antennas_do_no_harm(snr_db):
    frame = frame_of(SMALL, 32, 60, snr_db=snr_db)
    slots = frame.slots.copy()
    slots[..., :3] = 0
    slots[..., 3:6] = slots[..., 6:9]
    slots[..., 9] = np.nan
    result = decode_frame(frame, slots=slots)
    assert (len(result.seeds), result.undecoded_slots) == (60, 0)


@pytest.mark.parametrize("receiver", RECEIVERS)
def test_nearly_as_many_packets_as_symbols(receiver):
    """Every slot holds about 44 packets in 48 symbols, and some hold more than 48."""
    link = Link(slots=12, slot_length=48, pilots=12, replicas=2)
    result = decode_frame(frame_of(link, 2048, 264, snr_db=30), receiver)
    assert len(result.seeds) > 0
    assert np.isfinite(result.sinr_db).all() and 0 <= result.undecoded_share <= 1


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize("scale", [2.0**-70, 1e-6, 3e4, 2.0**70])
def test_the_scale_of_the_samples_does_not_matter(receiver, scale):
    frame = frame_of(SMALL, 32, 40)
    scaled = decode_frame(frame, receiver, frame.slots * np.float32(scale))
    assert sorted(scaled.seeds) == sorted(decode_frame(frame, receiver).seeds)


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize("antennas", [1, 2, 8, 64, 300])
@pytest.mark.parametrize("level", [0, 1])
def test_noise_and_silence_give_nothing_and_leave_nothing(receiver, antennas, level):
    for seed, link in enumerate([SMALL, replace(SMALL, code="conv"), replace(SMALL, pilots=1)]):
        result = Receiver(link, receiver).decode(
            level * gaussian(np.random.default_rng(seed), 10, 128, antennas)
        )
        assert (len(result.seeds), result.undecoded_slots, result.undecoded_share) == (0, 0, 0)


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize(("antennas", "users"), [(8, 1000), (32, 2400), (32, 5000)])
def test_an_overloaded_frame_does_not_look_empty(receiver, antennas, users):
    result = decode_frame(frame_of(replace(SMALL, slots=40), antennas, users), receiver, effort=4)
    assert len(result.seeds) < users / 10
    assert result.undecoded_slots >= 30 and result.undecoded_share > 0.15


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize("snr_db", [0, 10, 40, np.inf])
def test_energy_is_left_just_when_packets_are_lost(receiver, snr_db):
    for number in range(10):
        result = decode_frame(frame_of(SMALL, 64, 16, number, snr_db=snr_db), receiver)
        assert (result.undecoded_slots > 0) == (len(result.seeds) < 16)


@pytest.mark.parametrize("receiver", ["payload", "subspace"])
def test_a_stretch_of_zeros_costs_only_its_own_slots(receiver):
    frame = frame_of(SMALL, 32, 20)
    slots = frame.slots.copy()
    slots[3, 50:] = slots[4, :22] = 0
    elsewhere = (np.delete(frame.schedule, [3, 4], axis=1) >= 0).any(axis=1)
    result = decode_frame(frame, receiver, slots)
    assert set(result.seeds) >= set(frame.seeds[elsewhere]) and result.undecoded_slots == 0


def test_effort_bounds_the_work():
    frame = frame_of(SETUP_A, 64, 1200)
    result = decode_frame(frame, effort=1)
    assert result.out_of_effort and result.undecoded_slots and 0 < len(result.seeds) < 1200


def test_results_repeat_exactly():
    frame = frame_of(SMALL, 16, 90)
    first, second = decode_frame(frame), decode_frame(frame)
    assert len(first.seeds) > 20
    assert np.array_equal(first.seeds, second.seeds) and np.array_equal(first.sinr_db, second.sinr_db)


def test_the_sinr_of_a_lone_user_is_its_snr_times_the_antennas():
    sinrs = [decode_frame(frame_of(SETUP_A, 64, 1, number)).sinr_db[0] for number in range(10)]
    assert np.mean(sinrs) == pytest.approx(10 + 10 * np.log10(64), abs=0.5)


def test_wrong_settings_and_shapes_are_refused():
    with pytest.raises(InputError, match="did you mean 'subspace'"):
        Receiver(SMALL, "subspaces")
    with pytest.raises(InputError, match="effort"):
        Receiver(SMALL, effort=0)
    with pytest.raises(InputError, match=r"shape \(n, 128, antennas\)"):
        Receiver(SMALL).decode(np.zeros((10, 16, 128), np.complex64))
