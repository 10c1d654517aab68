"""The node on sockets: against a stand-in radio, the virtual air, and real GNU Radio."""

import json
import os
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
import zmq

from benchmarks import node_minute
from cpa_blocks import UserNode
from cpa_dsp import Graph, Stream
from cpa_dsp.files.payloads import PipePayloads, SocketPayloads
from cpa_dsp.files.pmt import Pair, UInt64, serialize
from cpa_dsp.gnuradio.timed.tags import BurstAssembler, Progress, TimedBurst, pack_bursts
from cpa_dsp.gnuradio.wire import Piece, Tag, unpack
from cpa_dsp.node.messages import Bursts, TimedSamples
from cpa_dsp.packets import Packet
from cpa_dsp.simulation.medium import Room
from tests.support.live import free_address, message, notices, peer
from tests.support.nodes import SHORT, Heard

UNIX_TIME = 1_700_000_000


def test_bursts_carry_the_tags_of_uhd_and_the_radios_own_time(tmp_path):
    heard, rx, tx, rate = Heard(SHORT, frames=8), free_address(), free_address(), 1e4
    graph = Graph.load("node").set("sink", address=tx, log=tmp_path / "sent").set("node", lead=0.1)
    graph = graph.replace(
        "source", "cpa_blocks:TimedSource", address=rx, link=SHORT.to_keys(), idle_timeout=1.5
    )
    tags = [Tag(5100, "rx_time", (UInt64(UNIX_TIME), 0.75)), Tag(5100, "rx_rate", rate)]
    samples = heard.samples.astype(np.complex64)
    with peer(zmq.PUSH, bind=rx) as receiver, peer(zmq.PULL, connect=tx, reconnect_ivl=5) as transmitter:
        node = threading.Thread(target=graph.run)
        node.start()
        time.sleep(0.3)
        for first in range(0, len(samples), 1000):  # from a sender that has already counted 5000 items
            receiver.send(message(5000 + first, samples[first : first + 1000], [] if first else tags))
            time.sleep(0.01)
        node.join()
        pieces = [unpack(transmitter.recv()) for _ in iter(lambda: transmitter.poll(0), 0)]
    sent = np.zeros(2 * len(samples), np.complex64)
    for piece in pieces:
        for sob, when, length, eob in zip(*[iter(piece.tags)] * 4, strict=True):
            assert [tag.key for tag in (sob, when, length, eob)] == [
                "tx_sob",
                "tx_time",
                "packet_len",
                "tx_eob",
            ]
            assert sob.offset == when.offset == length.offset == eob.offset + 1 - length.value
            first = 100 + (when.value[0] - UNIX_TIME + when.value[1] - 0.75) * rate
            assert 0 <= when.value[1] < 1
            assert first == pytest.approx(round(first), abs=1e-6)
            sent[round(first) :][: length.value] = piece.data[sob.offset - piece.offset :][: length.value]
    lines = [json.loads(line) for line in (tmp_path / "sent").read_text().splitlines()]
    packets = [Packet(**line | {"payload": bytes.fromhex(line["payload"])}) for line in lines]
    assert [packet.frame for packet in packets] == [3, 4, 5, 6, 7, 8]
    assert (heard.errors(sent, packets) < (0.25, 1e-3)).all()


def timed(heard, changes):
    """Yield a live radio's messages, a frame each, that are fresh unless `changes` has their frame."""
    stream, size = Stream(antennas=1, link=SHORT, sample_rate=1e6), round(heard.period)
    for frame in range(heard.frames):
        data = heard.samples[frame * size :][:size, None].astype(np.complex64)
        fields = {"epoch": (0, 0.0), "host_epoch": time.monotonic() + 100} | changes.get(frame, {})
        yield TimedSamples(stream=stream, start=frame * size, data=data, **fields)


def frames_sent(results):
    return [frame for item in results if isinstance(item, Bursts) for frame in item.frame.tolist()]


def test_a_late_node_is_silent_warns_and_keeps_its_payloads(tmp_path):
    (tmp_path / "lines").write_text("\n".join("abcdefghijkl"))
    stale = {"host_epoch": time.monotonic() - 1}
    node = UserNode(lead=0.002, payloads=tmp_path / "lines")
    results = node.run(timed(Heard(SHORT), {5: stale, 6: stale}))
    assert frames_sent(results) == [3, 4, 7, 8, 9]
    assert len(notices(results, "late")) == 2
    assert [item.payload[0, 0] for item in results if isinstance(item, Bursts) and len(item)] == list(
        b"abcde"
    )


def test_a_jump_in_the_radios_time_ends_the_lock_at_once():
    results = UserNode(lead=0.002).run(
        timed(Heard(SHORT), {frame: {"epoch": (9, 0.0)} for frame in range(5, 10)})
    )
    assert frames_sent(results) == [3, 4, 8, 9]
    assert len(notices(results, "lost_lock")) == 1


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_bursts_are_put_together_however_messages_cut_them(size):
    bursts = [
        TimedBurst((3, 0.5), np.arange(20, dtype=np.complex64)),
        TimedBurst((4, 0.0), np.ones(1, np.complex64)),
    ]
    whole, assembler, found = unpack(pack_bursts(0, bursts, Progress(1.0, 2.0))[0]), BurstAssembler(), []
    for first in range(0, len(whole.data), size):
        tags = [tag for tag in whole.tags if first <= tag.offset < first + size]
        found += assembler.read(Piece(first, whole.data[first : first + size], tags))
    assert found.pop() == Progress(1.0, 2.0)
    assert [(one.time, one.samples.tolist()) for one in found] == [(t, x.tolist()) for t, x in bursts]


def test_a_pipe_gives_whole_lines_and_never_holds_a_live_node_up():
    reader, writer = os.pipe()
    payloads = PipePayloads(4, reader, is_hex=False, wait=False)
    os.write(writer, b"too long\nab\ncd")
    assert [payloads.take(1), payloads.take(1), payloads.has_ended] == [b"ab", None, False]
    os.close(writer)
    assert [payloads.take(1), payloads.take(1), payloads.has_ended] == [b"cd", None, True]
    assert len(payloads.refused) == 1
    os.close(reader)


def test_a_socket_gives_bytes_and_pdus():
    address, found = free_address(), []
    with peer(zmq.PUSH, bind=address) as sender:
        payloads = SocketPayloads(4, address)
        for content in (
            b"raw",
            b"too long",
            serialize(Pair({"a": 1}, b"pdu")),
            serialize(Pair(None, b"bare")),
        ):
            sender.send(content)
        while len(found) < 3:
            found += filter(None, [payloads.take(1)])
        payloads.close()
    assert (found, len(payloads.refused)) == ([b"raw", b"pdu", b"bare"], 1)


def test_one_command_rehearses_the_loop(cpa):
    result = cpa("air", "--nodes", 1, "--seconds", 0.2, "--waveform", "ofdm", "--slots", 12, "--antennas", 8)
    _, sent, decoded, share = result.stdout.splitlines()[-1].split()
    assert int(sent) == int(decoded) > 20
    assert share == "100.00%"


def test_behind_gnu_radio_a_killed_node_and_a_paused_beacon_harm_nothing_else(gnuradio_python):
    """It also compiles the flowgraphs of the real radios, which it never runs."""
    link, room = replace(SHORT, slots=16), Room(nodes=2, antennas=8, sample_rate=2e5, frequency=183e6)
    tally, messages, _ = node_minute.run(link, room, 2.0, kill=(0.5, 9.0), pause=(1.0, 1.4))
    assert sum("node 2: locked" in text for text in messages) == 2
    assert sum("node 2: warning: lost the lock" in text for text in messages) == 1
    assert tally.sent[2] > 28
    assert tally.sent[2] - tally.decoded[2] <= 3  # those sent while coasting, in frames with no beacon
    assert tally.sent[1] > 0
    assert tally.totals()[2] == 0
