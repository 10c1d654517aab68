"""`cpa follow` on recordings, and the blocks that it runs."""

import numpy as np
import pytest

from cpa_dsp import Graph, InputError, Stream, decode, open_recording, read_packets
from cpa_dsp.recordings import RecordingWriter
from tests.support.nodes import SHORT, Heard

GAP = slice(31_500, 36_900)  # all of frame 6, and two beacons


@pytest.fixture(scope="module")
def heard():
    return Heard(SHORT, frames=12)


def record(base, heard, datatype="cf32_le", runs=(slice(0, None),), **stream):
    with RecordingWriter(base, Stream(antennas=1, link=heard.link, **stream), datatype, scale=0.05) as writer:
        for run in runs:
            writer.write(heard.samples[run, None], run.start)
    return base


def follow(source, out, placement="thread", **settings):
    graph, notices = Graph.load("follow").set("source", path=source).set("sink", path=out), []
    graph.set("node", **settings).place(placement).run(on_notice=notices.append)
    return list(read_packets(f"{out}.truth.jsonl")), [notice.topic for notice in notices]


def test_what_it_writes_decodes_beside_the_beacon(cpa, heard, tmp_path):
    source = record(tmp_path / "heard", heard, "ci16_le", sample_rate=1e6, frequency=915e6)
    result = cpa("follow", source, tmp_path / "out", "--user", 77, "--payloads", "-", input="one\r\n\ntwo")
    assert "locked" in result.stderr
    assert not result.stdout
    out, truth = open_recording(tmp_path / "out"), list(read_packets(tmp_path / "out.truth.jsonl"))
    assert (out.antennas, out.samples, out.link()) == (1, len(heard.samples), SHORT)
    assert [(one.frame, one.user, one.payload.rstrip(b"\0")) for one in truth] == [
        (3, 77, b"one"),
        (4, 77, b"two"),
    ]
    quiet = Heard(SHORT, frames=12, snr_db=25).samples
    array = (quiet[:, None] + out.read()) * np.exp(1j * np.arange(4))
    array += 0.03 * np.random.default_rng(0).standard_normal((len(array), 8)).view(complex)
    assert [one.identity for one in decode(array, SHORT)] == [one.identity for one in truth]


def test_gaps_are_kept_and_packets_lost_in_them_are_not_listed(heard, tmp_path):
    source = record(tmp_path / "heard", heard, runs=(slice(0, GAP.start), slice(GAP.stop, None)))
    truth, _ = follow(source, tmp_path / "out")
    assert open_recording(tmp_path / "out").gaps == open_recording(source).gaps
    assert {3, 4, 8, 9, 10, 11} <= {one.frame for one in truth} <= set(range(3, 12)) - {6}
    sent = np.insert(open_recording(tmp_path / "out").read()[:, 0], GAP.start, np.zeros(GAP.stop - GAP.start))
    assert heard.errors(np.pad(sent, (0, 999)), [one for one in truth if one.frame > 7])[0] < 0.25


def test_one_radio_stands_in_for_many_and_never_passes_its_peak(heard, tmp_path):
    truth, _ = follow(record(tmp_path / "heard", heard), tmp_path / "out", user=10, users=20, peak=0.5)
    assert [one.user for one in truth if one.frame == 5] == list(range(10, 30))
    assert np.abs(open_recording(tmp_path / "out").read()).max() == pytest.approx(0.5)


def test_blocks_in_processes_send_the_same(heard, tmp_path):
    source = record(tmp_path / "heard", heard)
    assert follow(source, tmp_path / "a", "process") == follow(source, tmp_path / "b")
    assert (tmp_path / "a.sigmf-data").read_bytes() == (tmp_path / "b.sigmf-data").read_bytes()


def test_with_no_beacon_it_is_silent_and_says_so(tmp_path):
    source = record(tmp_path / "heard", Heard(SHORT, missing=range(10)))
    assert follow(source, tmp_path / "out") == ([], ["no_lock", "written"])
    assert not open_recording(tmp_path / "out").read().any()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_payloads_come_from_a_file_however_it_was_saved(heard, tmp_path, encoding):
    (tmp_path / "lines").write_text("0x00FF\r\n\r\nab cd\r\n", encoding)
    truth, _ = follow(
        record(tmp_path / "heard", heard), tmp_path / "out", payloads=tmp_path / "lines", hex=True
    )
    assert [one.payload[:3] for one in truth] == [b"\x00\xff\0", b"\xab\xcd\0"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"user": 1 << 24}, "user must be"),
        ({"lead": 0.01}, "needs the sample rate"),
        ({"period": 100}, "period must be"),
        ({"payloads": "long"}, "line 2 has 49 bytes"),
        ({"payloads": "long", "hex": True}, "line 1 is not hex"),
    ],
)
def test_bad_input_leaves_no_output(heard, tmp_path, monkeypatch, settings, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "long").write_text("fine\n" + 49 * "x")
    with pytest.raises(InputError, match=cause):
        follow(record(tmp_path / "heard", heard), tmp_path / "out", **settings)
    assert sorted(path.stem for path in tmp_path.iterdir()) == ["heard", "heard", "long"]


def test_the_input_is_never_overwritten(heard, tmp_path):
    source = record(tmp_path / "heard", heard)
    with pytest.raises(InputError):
        follow(source, source)
    assert open_recording(source).read().all()
