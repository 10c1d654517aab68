"""What release 0.1.0 stored still opens, and what is written today has its keys with the same values."""

import csv
import json
import shutil
from dataclasses import asdict
from operator import itemgetter
from pathlib import Path

import msgspec
import pytest
from click.testing import CliRunner

from cpa_dsp import Graph, Link, decode_graph, open_recording, read_packets
from cpa_dsp.analysis import experiments
from cpa_dsp.analysis import reproduce as figures
from cpa_dsp.cli.main import cpa
from cpa_dsp.cluster import open_workers
from cpa_dsp.files.link_file import link_text, read_link_keys
from cpa_dsp.files.packet_file import truth_lines
from cpa_dsp.runtime.graph.plan import make_plan
from cpa_dsp.runtime.processes.other_hosts import run_name
from cpa_dsp.runtime.transport.wire import decode_header, decode_message, encode_header, encode_message
from cpa_dsp.sweeps import Point, sweep

EXAMPLES = Path(__file__).parent.parent.parent / "recordings"


def check_holds(now, released, where="", tolerance=0.0):
    """`now` has all that `released` has. A table may have more keys."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert key in now, f"{where} lost {key}"
            check_holds(now[key], value, f"{where}/{key}", tolerance)
    elif isinstance(released, list):
        assert len(now) == len(released), where
        for index, pair in enumerate(zip(now, released, strict=True)):
            check_holds(*pair, f"{where}/{index}", tolerance)
    elif isinstance(released, float):
        assert now == pytest.approx(released, abs=tolerance), where
    else:
        assert now == released, where


def lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def invoke(*arguments):
    result = CliRunner().invoke(cpa, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def decoded(recording, folder):
    graph = decode_graph(recording)
    for block, kind in (("PacketSink", "packets"), ("FrameLog", "frames")):
        graph = graph.add(kind, f"cpa_blocks:{block}", after="canceller", path=folder / kind)
    graph.run()
    return lines(folder / "packets"), lines(folder / "frames")


@pytest.mark.parametrize("name", ["small", "testbed", "plain", "shaped"])
def test_a_recording_gives_the_released_lines(stored, tmp_path, name):
    folder = EXAMPLES if (EXAMPLES / f"{name}.sigmf-meta").exists() else stored / "recordings"
    packets, frames = decoded(folder / name, tmp_path)
    # Processors round differently, and an SINR is written to 0.1 dB.
    check_holds(packets, lines(stored / f"decoded/{name}.packets.jsonl"), "packets", 0.11)
    check_holds(frames, lines(stored / f"decoded/{name}.frames.jsonl"), "frames", 1e-3)


def test_the_crowd_gives_the_released_packets_as_nearly_as_another_processor_would(stored, tmp_path):
    """Rounding decides which of a crowded slot's users comes out first, and so at what SINR.

    With OPENBLAS_CORETYPE=Sandybridge the release itself gives 9 of the 200 an SINR over 1 dB away, and finds
    one in another slot.
    """
    packets, frames = decoded(EXAMPLES / "crowd", tmp_path)
    check_holds(frames, lines(stored / "decoded/crowd.frames.jsonl"), "frames", 1e-3)
    released = lines(stored / "decoded/crowd.packets.jsonl")
    pairs = list(zip(*(sorted(side, key=itemgetter("user")) for side in (packets, released)), strict=True))
    what = itemgetter("frame", "user", "sequence", "payload", "version")
    where = itemgetter("sample", "slot", "pilot", "round")
    assert all(what(new) == what(old) for new, old in pairs)
    assert sum(where(new) != where(old) for new, old in pairs) <= 3
    assert sum(abs(new["sinr_db"] - old["sinr_db"]) > 1 for new, old in pairs) <= 15


@pytest.mark.parametrize("name", ["plain", "shaped", "annotated"])
def test_info_gives_the_released_keys(stored, monkeypatch, name):
    monkeypatch.chdir(stored)
    released = json.loads((stored / "decoded" / f"{name}.info.json").read_text())
    check_holds(json.loads(invoke("info", "--json", f"recordings/{name}").stdout), released, tolerance=0.011)


def test_packet_and_truth_lines_are_read_and_written_alike(stored):
    truth, decoded = stored / "recordings/plain.truth.jsonl", stored / "decoded/plain.packets.jsonl"
    assert truth_lines(read_packets(truth)) == truth.read_bytes()
    read = [asdict(one) | {"payload": one.payload.hex(), "version": 1} for one in read_packets(decoded)]
    check_holds(read, lines(decoded))


def test_a_link_file_is_read_and_written_alike(stored):
    link = Link.from_keys(read_link_keys(stored / "link.toml"))
    assert link == open_recording(stored / "recordings/shaped").link()
    assert link_text(link) == (stored / "link.toml").read_text()


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("crowd", {}),
        ("two_hosts", {}),
        ("decode", {"source": {"path": EXAMPLES / "small"}}),
        ("replay", {"source": {"path": EXAMPLES / "small"}}),
        ("record", {"source": {"antennas": 4}, "sink": {"path": "capture"}}),
    ],
)
def test_a_graph_file_passes_its_checks(stored, tmp_path, monkeypatch, name, settings):
    monkeypatch.chdir(tmp_path)
    released, ready_made = Graph.load(stored / "graphs" / f"{name}.toml"), Graph.load(name)
    for block, changes in settings.items():
        released = released.set(block, **changes)
    released.check()
    assert released.blocks.keys() <= ready_made.blocks.keys()


def test_hosts_of_both_releases_agree_on_the_run(stored):
    plan = make_plan(Graph.load(stored / "graphs/two_hosts.toml"))
    assert run_name(plan) == (stored / "two_hosts.run").read_text().strip()


def test_every_wire_message_is_read_and_sent_alike(stored):
    tags = []
    for header, *arrays in msgspec.msgpack.decode((stored / "wire.msgpack").read_bytes()):
        released, frames = msgspec.msgpack.decode(header[4:]), []
        envelope = decode_header([header, *arrays], 1 << 20)
        if released["type"] == "data":
            envelope, frames = encode_message(decode_message(envelope, arrays), "next", 0)
        assert (encode_header(envelope)[:4], list(map(bytes, frames))) == (header[:4], arrays)
        check_holds(msgspec.msgpack.decode(encode_header(envelope)[4:]), released)
        tags.append(released["type"])
    assert tags == [*["data"] * 6, "hello", "end", "taken", "told", "enough", "status", "failed"]


@pytest.fixture
def journals(stored):
    return json.loads((stored / "journals.json").read_text())


def test_a_sweep_folder_is_redrawn_with_no_frame_run(stored, journals, tmp_path, monkeypatch):
    folder = shutil.copytree(stored / "sweep", tmp_path / "sweep")
    (folder / "results.csv").unlink()
    monkeypatch.setattr(Point, "run", lambda *_: pytest.fail("a stored frame was run again"))
    result = invoke("sweep", folder, *journals["sweep"])
    assert result.stdout == (stored / "sweep.txt").read_text() and "warning" not in result.stderr
    check_holds(rows(folder / "results.csv"), rows(stored / "sweep/results.csv"))
    assert (folder / "loss.png").exists() and (folder / "throughput.png").exists()
    assert (folder / "journal.jsonl").read_bytes() == (stored / "sweep/journal.jsonl").read_bytes()


def test_new_frames_in_an_old_folder_are_pointed_out(stored, journals, tmp_path, monkeypatch):
    folder = shutil.copytree(stored / "sweep", tmp_path / "sweep")
    monkeypatch.setattr(sweep, "plot_sweep", lambda *_: None)
    for _ in ("when they are added", "and when they are read"):
        said = invoke("sweep", folder, *journals["sweep"], "--frames", 5).stderr
        assert said.count("mix work of cpa-dsp 0.1.0 and ") == 1
    assert len(lines(folder / "journal.jsonl")) == len(lines(stored / "sweep/journal.jsonl")) + 4


def test_a_setting_added_later_leaves_the_keys_alone(stored, journals, tmp_path, monkeypatch):
    folder = shutil.copytree(stored / "sweep", tmp_path / "sweep")
    described = sweep.parameters
    monkeypatch.setattr(sweep, "plot_sweep", lambda *_: None)
    monkeypatch.setattr(sweep, "parameters", lambda point: described(point) | {"later": 3})
    monkeypatch.setitem(sweep._DEFAULTS, "later", 3)
    invoke("sweep", folder, *journals["sweep"])
    assert lines(folder / "journal.jsonl") == lines(stored / "sweep/journal.jsonl")
    monkeypatch.setitem(sweep._DEFAULTS, "later", 0)
    with pytest.raises(ValueError, match="later was 0, now 3"):
        invoke("sweep", folder, *journals["sweep"])


def test_the_figures_folder_is_redrawn_with_nothing_run(stored, journals, tmp_path, monkeypatch):
    folder = tmp_path / "figures"
    shutil.copytree(stored / "figures", folder, ignore=shutil.ignore_patterns("*.csv"))
    monkeypatch.setattr(experiments, "LONG_SLOT", 160)
    for drawing in ("overhead", "best_load", "pilots", "schemes"):
        monkeypatch.setattr(figures.figures, drawing, lambda *_: None)
    with open_workers(1) as workers:
        monkeypatch.setattr(workers, "submit", lambda *call: pytest.fail(f"{call} was run again"))
        figures.reproduce(figures.Plan(**journals["plan"]), folder, workers)
    for table in (stored / "figures").glob("*.csv"):
        check_holds(rows(folder / table.name), rows(table), table.name)
