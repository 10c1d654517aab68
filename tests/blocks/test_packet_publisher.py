import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zmq

from cpa_blocks import PacketPublisher
from cpa_dsp.errors import InputError
from cpa_dsp.files import pmt
from cpa_dsp.files.packet_file import packet_lines
from cpa_dsp.messages import Packets, Stream
from tests.support.live import free_address, notices, peer


def packets(count, payload_bytes=4):
    numbers = np.arange(count)
    columns = dict.fromkeys(("frame", "user", "sample", "slot", "pilot", "round"), numbers)
    payload = np.tile((numbers % 256).astype(np.uint8)[:, None], payload_bytes)
    sinr_db = np.full(count, 12.5, np.float32)
    return Packets(
        stream=Stream(antennas=1), sequence=numbers % 256, payload=payload, sinr_db=sinr_db, **columns
    )


def from_pdu(content):
    pdu = pmt.parse(content)
    return pdu.first | {"payload": pdu.rest.tobytes().hex()}


@pytest.mark.parametrize(("form", "read"), [("json", json.loads), ("pdu", from_pdu)])
def test_a_subscriber_gets_what_the_lines_say(form, read):
    address, message = free_address(), packets(50)
    with peer(zmq.SUB, connect=address) as subscriber:
        told = PacketPublisher(address=address, format=form, patience=30).run([message])
        assert not any(notice.warning for notice in told)
        received = [read(subscriber.recv()) for _ in range(50)]
    assert received == [json.loads(line) for line in packet_lines(message).splitlines()]


def test_with_no_subscriber_packets_are_counted():
    told = PacketPublisher(address=free_address(), patience=0.1).run([packets(50)] * 3)
    assert sum(notice.count for notice in notices(told, "unpublished_packets")) == 150


def test_a_slow_subscriber_loses_nothing(monkeypatch):
    monkeypatch.setattr("cpa_blocks.sinks.packet_publisher.QUEUE_MESSAGES", 4)
    address = free_address()
    with ThreadPoolExecutor() as pool, peer(zmq.SUB, connect=address, rcvhwm=1) as subscriber:
        told = pool.submit(PacketPublisher(address=address, patience=30).run, [packets(2000, 4000)])
        assert [json.loads(subscriber.recv())["user"] for _ in range(2000)] == list(range(2000))
    assert not any(notice.warning for notice in told.result())


def test_a_frozen_subscriber_neither_stalls_the_run_nor_loses_in_silence(monkeypatch):
    monkeypatch.setattr("cpa_blocks.sinks.packet_publisher.QUEUE_MESSAGES", 4)
    address = free_address()
    with peer(zmq.SUB, connect=address, rcvhwm=1, rcvbuf=4096):
        told = PacketPublisher(address=address, patience=1).run([packets(2000, 4000)])
    assert 0 < notices(told, "unpublished_packets")[0].count < 2000
    assert "left unsent" in notices(told, "subscriber")[0].text


def test_a_mistyped_format_is_named():
    with pytest.raises(InputError, match="did you mean 'pdu'"):
        PacketPublisher(address="5555", format="pdus").check()


def test_binding_beyond_loopback_warns_once(monkeypatch):
    monkeypatch.setattr("cpa_dsp.gnuradio.sink.outlet.is_loopback", lambda address: False)
    told = PacketPublisher(address=free_address(), patience=0).run([packets(0)] * 2)
    assert ["anyone can read it" in notice.text for notice in told] == [True]
