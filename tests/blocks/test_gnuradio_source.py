import time
from contextlib import ExitStack

import numpy as np
import pytest
import zmq

from cpa_blocks import GnuRadioSource
from cpa_dsp.errors import InputError, RunError
from cpa_dsp.gnuradio.source import inlet
from cpa_dsp.gnuradio.wire import Tag
from tests.support.live import (
    BEACON_LINK,
    LINK,
    Running,
    free_address,
    joined,
    message,
    notices,
    peer,
    ramp,
    spans,
)


@pytest.fixture
def address():
    return free_address()


def source(address, link=LINK, antennas=2, **settings):
    return Running(GnuRadioSource(address=address, antennas=antennas, link=link.to_keys(), **settings))


def send(sender, start, stop, tags, size=30):
    for first in range(start, stop, size):
        data = ramp(first, min(stop, first + size))
        sender.send(message(first, data) if tags else data.tobytes())


@pytest.mark.parametrize("tags", [False, True])
def test_it_waits_for_a_sender_and_survives_a_restart(address, tags):
    with source(address, tags=tags, frames=4) as running:
        assert address in running.until_notice("waiting").text
        with peer(zmq.PUSH, bind=address) as sender:
            send(sender, 0, 150, tags)
        with peer(zmq.PUSH, bind=address) as sender:
            send(sender, 0, 210, tags)
        items = running.to_the_end()
    assert spans(items) == [(0, 150), (200, 400)]
    assert np.array_equal(joined(items), np.concatenate([ramp(0, 150), ramp(0, 200)]))
    assert [gap.details for gap in notices(items, "gap")] == [
        {"cause": "restart", "sample": 150, "missing": None}
    ]
    assert not notices(items, "refused_messages")


def test_a_restart_is_placed_rightly_behind_a_stalled_graph(address):
    with source(address, lossless=True, buffer_mib=0.001, frames=8) as running:
        with peer(zmq.PUSH, bind=address) as sender:
            send(sender, 0, 550, tags=False)
        with peer(zmq.PUSH, bind=address) as sender:
            running.until_samples(550)
            send(sender, 0, 200, tags=False)
        assert spans(running.to_the_end()) == [(0, 550), (600, 800)]


def test_a_subscriber_takes_its_key_and_the_radios_rate(address):
    with peer(zmq.XPUB, bind=address) as sender, source(address, tags=True, pub=True, key="iq") as running:
        assert sender.recv() == b"\x01iq"
        sender.send_multipart([b"other", message(0, ramp(0, 7))])
        sender.send_multipart([b"iq", message(0, ramp(0, 9), [Tag(0, "rx_rate", 2e6)])])
        running.until_samples(9)
    assert np.array_equal(joined(running.items), ramp(0, 9))
    assert running.items[-1].stream.sample_rate == 2e6


def test_one_socket_an_antenna():
    addresses = [free_address() for _ in range(3)]
    with ExitStack() as stack:
        senders = [stack.enter_context(peer(zmq.PUSH, bind=address)) for address in addresses]
        running = stack.enter_context(source(addresses, antennas=None, tags=True, samples=300))
        for antenna, size in enumerate([10, 25, 60]):
            for first in range(0, 300, size):
                if (antenna, first) != (1, 150):
                    senders[antenna].send(message(first, ramp(first, first + size, 3)[:, antenna].copy()))
        items = running.to_the_end()
    assert spans(items) == [(0, 150), (175, 300)]
    assert np.array_equal(joined(items), np.delete(ramp(0, 300, 3), range(150, 175), axis=0))
    assert [gap.details["missing"] for gap in notices(items, "gap")] == [25]


def test_an_oversized_message_is_refused_and_the_stream_goes_on(address, monkeypatch):
    monkeypatch.setattr(inlet, "MAX_MESSAGE_BYTES", 1 << 20)
    with peer(zmq.PUSH, bind=address) as sender, source(address, tags=True, frames=2) as running:
        send(sender, 0, 100, tags=True)
        sender.send(bytes(2 << 20))
        assert "limit of 1 MiB" in running.until_notice("refused_messages").text
        send(sender, 100, 200, tags=True)
        assert np.array_equal(joined(running.to_the_end()), ramp(0, 200))


def test_a_slow_graph_does_not_stall_the_sender(address):
    frames = 20_000  # 32 MB, more than the sockets hold
    with source(address, buffer_mib=0.1, frames=frames) as running:
        with peer(zmq.PUSH, bind=address, sndhwm=4) as sender:
            send(sender, 0, 100 * frames, tags=False, size=4096)
        items = running.to_the_end()
    dropped = sum(notice.count for notice in notices(items, "dropped_frames"))
    assert dropped > 0
    assert len(joined(items)) == 100 * (frames - dropped)
    assert all(start % 100 == stop % 100 == 0 for start, stop in spans(items))


def test_frames_end_a_beacon_link_only_when_there_may_have_been_so_many(address, monkeypatch):
    monkeypatch.setattr("cpa_dsp.gnuradio.source.feed._QUIET_SECONDS", 0.2)
    with peer(zmq.PUSH, bind=address) as sender, source(address, BEACON_LINK, frames=2) as running:
        send(sender, 0, 150, tags=False)
        time.sleep(0.5)
        send(sender, 150, 260, tags=False, size=110)
        assert spans(running.to_the_end()) == [(0, 260)]


def test_frames_are_counted_at_the_senders_rate(address):
    rates = {"sample_rate": 3e6, "link_rate": 1e6}
    with peer(zmq.PUSH, bind=address) as sender, source(address, frames=2, **rates) as running:
        send(sender, 0, 1000, tags=False, size=1000)  # in one piece, as the source leaves at 696
        assert spans(running.to_the_end()) == [(0, 3 * (200 + 32))]  # and the resampler's tail


def test_the_idle_timeout_ends_a_stream_but_no_stream_is_an_error(address):
    with source(address, idle_timeout=0.1) as running, pytest.raises(RunError, match="start the sender"):
        running.to_the_end()
    with peer(zmq.PUSH, bind=address) as sender, source(address, idle_timeout=1.5) as running:
        send(sender, 0, 70, tags=False)
        assert spans(running.to_the_end()) == [(0, 70)]


def test_the_wrong_kind_of_socket_is_named(address):
    with peer(zmq.PUB, bind=address), source(address) as running:
        assert "add --sub" in running.until_notice("sender").text


def test_wrong_settings_reach_the_graph_as_bad_input(address):
    with peer(zmq.PUSH, bind=address) as sender, source(address) as running:
        sender.send(message(0, ramp(0, 4)))
        with pytest.raises(InputError, match="add --tags"):
            running.to_the_end()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"address": "127.0.0.1:5555"}, "tcp://HOST:PORT"),
        ({"address": "tcp://127.0.0.1:99999"}, "1 to 65535"),
        ({"address": "tcp://*:5555"}, "name its host"),
        ({"address": ["tcp://127.0.0.1:1"] * 2}, "twice"),
        ({"address": "tcp://127.0.0.1:1-3"}, "3 addresses for 2"),
        ({"antennas": None}, "give antennas"),
        ({"key": "iq"}, "only a PUB"),
        ({"frames": 3}, "no link"),
        ({"idle_timeout": float("nan")}, "above 0"),
    ],
)
def test_bad_settings(settings, cause):
    with pytest.raises(InputError, match=cause):
        GnuRadioSource(**{"address": "tcp://127.0.0.1:1", "antennas": 2} | settings).check()
