import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zmq

from cpa_blocks import GnuRadioSink, GnuRadioSource
from cpa_dsp.errors import InputError
from cpa_dsp.gnuradio.addresses import is_loopback
from cpa_dsp.messages import Samples, Stream
from tests.support.live import LINK, free_address, joined, notices, peer, ramp, spans

STREAM = Stream(antennas=2, link=LINK, sample_rate=1000.0, frequency=9e8)


def samples(*stretches):
    return [Samples(stream=STREAM, start=start, data=ramp(start, stop)) for start, stop in stretches]


def relay(messages, paced=False, **settings):
    """Return the sink's notices and what our own source receives."""
    address, end = free_address(), messages[-1].start + len(messages[-1])
    with ThreadPoolExecutor() as pool:
        sent = pool.submit(GnuRadioSink(address=address, paced=paced, **settings).run, messages)
        received = GnuRadioSource(address=address, antennas=2, samples=end, **settings).run()
    return sent.result(), received


@pytest.mark.parametrize("settings", [{}, {"pub": True}, {"pub": True, "key": "iq"}])
def test_tags_carry_gaps_rate_and_frequency(settings):
    messages = samples((0, 40_000), (40_333, 41_000))
    _, received = relay(messages, tags=True, **settings)
    assert spans(received) == spans(messages)
    assert np.array_equal(joined(received), joined(messages))
    assert [gap.details["missing"] for gap in notices(received, "gap")] == [333]
    assert not notices(received, "clock")
    assert (received[-1].stream.sample_rate, received[-1].stream.frequency) == (1000, 9e8)


def test_without_tags_zeros_keep_the_frames_in_place():
    told, received = relay(samples((0, 50), (80, 200)))
    expected = ramp(0, 200)
    expected[50:80] = 0
    assert np.array_equal(joined(received), expected)
    assert "30 zeros" in notices(told, "filled_gaps")[0].text


def test_int16_samples_go_out_as_complex64():
    data = np.array([[[16384, -8192], [0, 32]]], np.int16)
    _, received = relay([Samples(stream=STREAM, start=0, data=data)])
    assert joined(received).tolist() == [[0.5 - 0.25j, 1j / 1024]]


def test_paced_samples_never_come_early():
    began = time.monotonic()
    _, received = relay(samples((0, 500)), paced=True)
    assert time.monotonic() - began > 0.49
    assert spans(received) == [(0, 500)]


@pytest.mark.parametrize(("pub", "kind"), [(False, zmq.PULL), (True, zmq.SUB)])
def test_a_reader_that_stalls_gets_everything_to_the_last_sample(pub, kind):
    address, messages, parts = free_address(), samples((0, 2_000_000)), []
    with ThreadPoolExecutor() as pool, peer(kind, connect=address, rcvhwm=1) as reader:
        pool.submit(GnuRadioSink(address=address, pub=pub).run, messages)
        while sum(map(len, parts)) < messages[0].nbytes:
            parts.append(reader.recv())
            time.sleep(0.4 if len(parts) in (1, 70) else 0)  # once on a full queue, once as the sink closes
    assert b"".join(parts) == messages[0].data.tobytes()


def test_a_port_in_use_is_bad_input():
    address = free_address()
    with peer(zmq.PUSH, bind=address), pytest.raises(InputError, match="choose another"):
        GnuRadioSink(address=address).run()


def test_pacing_needs_a_rate():
    message = Samples(stream=Stream(antennas=2), start=0, data=ramp(0, 1))
    with pytest.raises(InputError, match="no sample rate"):
        GnuRadioSink(address=free_address(), paced=True).run([message])


def test_only_loopback_counts_as_private():
    hosts = ["127.0.0.1", "127.1.2.3", "[::1]", "*", "0.0.0.0", "eth0"]
    assert [is_loopback(f"tcp://{host}:1") for host in hosts] == [True] * 3 + [False] * 3
    assert is_loopback(GnuRadioSink().address)


@pytest.mark.parametrize("tags", [False, True])
def test_16_bit_samples_arrive_as_they_left(tags):
    data = np.random.default_rng(0).integers(-32768, 32768, (999, 2, 2), np.int16)
    _, received = relay([Samples(stream=STREAM, start=0, data=data)], datatype="ci16_le", tags=tags)
    assert joined(received).dtype == np.int16
    assert np.array_equal(joined(received), data)


def test_floats_that_clip_as_16_bit_samples_are_told():
    told, received = relay(samples((0, 2)), datatype="ci16_le")
    assert joined(received)[:, 0].tolist() == [[0, 32767], [32767, 32767]]
    assert "clip" in notices(told, "clipped")[0].text
