import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from cpa_blocks import PacketSink
from cpa_dsp.errors import InputError
from cpa_dsp.files.packet_file import packet_lines, read_packets, truth_lines
from cpa_dsp.packets import Packet
from tests.support.lab import packets

LINE = '{"frame": 0, "user": 5, "sequence": 1, "payload": "00ff"}'


def test_a_decoded_line_has_its_keys_in_order():
    first, second = packet_lines(packets(7, 2).replace(sinr_db=np.float32([12.34, np.inf]))).splitlines()
    assert first == (
        b'{"frame":7,"user":100,"sequence":0,"payload":"07070707070707",'
        b'"sample":0,"slot":0,"pilot":0,"round":0,"sinr_db":12.3,"version":1}'
    )
    assert json.loads(second)["sinr_db"] is None


def test_lines_read_back(tmp_path):
    message = packets(3)
    (tmp_path / "both").write_bytes(
        packet_lines(message) + packet_lines(packets(4, 0)) + truth_lines(message)
    )
    decoded = [replace(packet, sinr_db=12.3) for packet in message]
    assert list(read_packets(tmp_path / "both")) == decoded + [Packet(*packet.identity) for packet in message]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_the_reader_is_lenient(tmp_path, encoding):
    other = '{"payload": "0x00FF", "user": "5", "frame": 0.0, "sequence": 1, "note": "é"}'
    (tmp_path / "truth").write_bytes(f"{LINE}\r\n\r\n# by hand\r\n\ufeff{other}".encode(encoding))
    assert list(read_packets(tmp_path / "truth")) == 2 * [Packet(0, 5, 1, b"\0\xff")]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (LINE[:-5], "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        (" " * (2 << 20), "one packet a line"),
        (f"[{LINE}]", "one JSON object"),
        (LINE.replace("user", "usr"), "missing required field `user`"),
        (LINE.replace("5", str(1 << 24)), r"\$.user"),
        (LINE.replace("00ff", "0ff"), "not hex"),
        (LINE.replace("}", ', "version": 2}'), "version is 2"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_line_is_named(tmp_path, line, reason):
    (tmp_path / "truth").write_text(f"{LINE}\n\n{line}\n")
    with pytest.raises(InputError, match=f"truth, line 3.*{reason}"):
        list(read_packets(tmp_path / "truth"))


def test_the_sink_prints_to_a_replaced_stdout(capsys):
    PacketSink().run([packets(0), packets(1)])
    assert capsys.readouterr().out.encode() == packet_lines(packets(0)) + packet_lines(packets(1))


def test_the_sink_replaces_its_file_only_with_a_result(tmp_path):
    def failing():
        yield packets(0, 0)
        raise InputError("bad recording")

    path = tmp_path / "out.jsonl"
    path.write_text("older results")
    with pytest.raises(InputError):
        PacketSink(path=path).run(failing())
    assert path.read_text() == "older results"
    PacketSink(path=path).run([packets(0, 0)])
    assert path.read_text() == ""


def test_a_truth_file_with_no_packet_draws_a_warning(cpa, tmp_path):
    (tmp_path / "truth").write_text("# nothing yet\n")
    small = Path(__file__).parents[2] / "recordings" / "small"
    said = cpa("decode", small, "--truth", "truth", cwd=tmp_path).stderr
    assert said.startswith("warning: truth lists no packet") and "24 false" in said
