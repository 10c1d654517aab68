from dataclasses import replace

import numpy as np
import pytest

from cpa_blocks import (
    ArraySource,
    Demodulator,
    InterferenceCanceller,
    MatchedFilter,
    PilotEstimator,
    Synchronizer,
)
from cpa_dsp import InputError, Packets, RecordingWriter, Scenario, Stream, decode, decode_graph, simulate
from cpa_dsp.receivers.settings import RECEIVERS
from tests.support.frames import SMALL, gaussian

CAPTURE = simulate(Scenario(SMALL, antennas=24, users=40, frames=3))


def identities(packets):
    return sorted(packet.identity for packet in packets)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    base = tmp_path_factory.mktemp("pipeline") / "capture"
    with RecordingWriter(base, Stream(antennas=24, link=SMALL), "ci16_le", scale=0.05) as writer:
        writer.write(CAPTURE.samples)
    return base


def test_an_array_and_its_recording_give_the_truth(recording):
    for found in (decode(CAPTURE.samples, SMALL), decode(recording)):
        assert identities(found) == identities(CAPTURE.truth)
        assert [packet.frame for packet in found] == sorted(packet.frame for packet in found)
        assert [(frame.frame, frame.packets) for frame in found.frames] == [(0, 40), (1, 40), (2, 40)]
        assert all(packet.sample == (packet.frame * 10 + packet.slot) * 128 for packet in found)
        assert not found.notices


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize("chunk", [7, 128, 1000, 1281])
def test_the_chunk_size_changes_nothing(recording, receiver, chunk):
    assert list(decode(recording, receiver=receiver, chunk_samples=chunk)) == list(
        decode(recording, receiver=receiver)
    )


@pytest.mark.parametrize("placement", ["process", "tcp"])
def test_the_placement_changes_nothing(recording, placement):
    graph = decode_graph(recording, chunk_samples=1000).place(placement)
    assert [packet for message in graph.stream("canceller") for packet in message] == list(decode(recording))


@pytest.mark.parametrize("scale", [1e-200, 1e-18, 1e-3, 1e18, 1e200])
def test_the_scale_changes_nothing(scale):
    assert identities(decode(CAPTURE.samples.astype(complex) * scale, SMALL)) == identities(CAPTURE.truth)


@pytest.mark.parametrize("level", [0, 1])
def test_noise_and_zeros_give_no_packet(level):
    found = decode(level * gaussian(np.random.default_rng(0), 2560, 16), SMALL)
    assert len(found) == 0
    assert [(frame.packets, frame.undecoded_slots) for frame in found.frames] == [(0, 0), (0, 0)]


@pytest.mark.parametrize("beacon", [0, 128])
def test_a_range_of_frames(beacon):
    link = replace(SMALL, beacon_length=beacon)
    capture = simulate(Scenario(link, antennas=16, users=10, frames=5))
    found = decode(capture.samples, link, first_frame=2, frames=2)
    assert identities(found) == identities(packet for packet in capture.truth if packet.frame in (2, 3))


def test_an_overloaded_frame_is_said_to_be_so():
    found = decode(simulate(Scenario(SMALL, antennas=8, users=400)).samples, SMALL, effort=4)
    (notice,) = found.notices
    assert notice.topic == "undecoded_energy" and notice.text.startswith("frame 0: ")


def first_pass(samples, chunk):
    messages = ArraySource(samples=samples, link=SMALL, chunk_samples=chunk).run()
    for block in (Synchronizer(), PilotEstimator(), MatchedFilter(), Demodulator()):
        messages = block.run(messages)
    return messages


def test_collision_free_packets_leave_before_the_frame_ends():
    capture = simulate(Scenario(SMALL, antennas=64, users=10))
    first_half = InterferenceCanceller().run(first_pass(capture.samples, 128)[:5])
    assert all(isinstance(message, Packets) and not message.finished for message in first_half)
    early = [packet for message in first_half for packet in message]
    assert early and early == list(decode(capture.samples, SMALL))[: len(early)]


def test_slots_out_of_order_are_refused():
    with pytest.raises(InputError, match="slot 1 came where slot 0 was due"):
        InterferenceCanceller().run(first_pass(CAPTURE.samples, 128)[1:])


@pytest.mark.parametrize(
    ("samples", "link", "message"),
    [
        (CAPTURE.samples, None, "no link parameters"),
        (CAPTURE.samples.T, SMALL, "transpose"),
        (CAPTURE.samples.real, SMALL, "must be complex"),
    ],
)
def test_a_wrong_array_is_refused(samples, link, message):
    with pytest.raises(InputError, match=message):
        decode(samples, link)
