"""Graph files, edits, and the checks before a start."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pytest

from cpa_blocks import PacketSink
from cpa_dsp.air.link import Link
from cpa_dsp.errors import InputError
from cpa_dsp.runtime import Graph
from cpa_dsp.runtime.graph.file import assign, ready_made_graphs
from cpa_dsp.runtime.graph.plan import make_plan
from cpa_dsp.runtime.graph.settings import Typed, convert
from tests.support import lab

GOOD = """version = 1
connections = ["ramp -> decoder -> sink"]
[blocks.ramp]
block = "tests.support.lab:Ramp"
count = 2
[blocks.decoder]
block = "tests.support.lab:Decoder"
[blocks.sink]
block = "cpa_blocks:PacketSink"
path = "out.jsonl"
"""
CHAIN = '"ramp -> decoder -> sink"]'
SECOND_SINK = '[blocks.more]\nblock = "cpa_blocks:PacketSink"\npath = "./out.jsonl"'
HOST = '\n[hosts.a]\naddress = "tcp://127.0.0.1:1"'


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "graph.toml").write_text(text, encoding)
    return Graph.load(tmp_path / "graph.toml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2", "version is 2, but this release reads version 1"),
        ("connections", "conections", "unknown key 'conections': did you mean 'connections'"),
        ("count", "cuont", "block 'ramp': unknown setting 'cuont': did you mean 'count'"),
        ("count = 2", 'count = "many"', "block 'ramp': count cannot be 'many'"),
        ("count = 2", "count = 2.5", "count cannot be 2.5"),
        ("count = 2", "count = true", "count cannot be True"),
        ("count = 2", "workers = 0", "block 'ramp': workers must be from 1"),
        ("count = 2", "worker = 2", "did you mean 'workers'"),
        ("count = 2", 'placement = "proces"', "did you mean 'process'"),
        ("count = 2", "connections = []", "move it above the first table"),
        ("version = 1", "queue_bytes = 0", "queue_bytes cannot be 0"),
        ("lab:Ramp", "lab:Rampp", "did you mean 'Ramp'"),
        ("cpa_blocks:PacketSink", "cpa_blocks:PacketSnk", "did you mean 'PacketSink'"),
        ("lab:Ramp", "lab.Ramp", "write module:Class"),
        ("lab:Ramp", "lab:Power", "is not a block"),
        ("lab:Ramp", "lab:Marked", "needs `takes` and work"),
        ("tests.support.lab:Ramp", "absent_module:Ramp", "there is no module 'absent_module'"),
        ("tests.support.lab:Ramp", "signal:Ramp", "signal.py defines no block"),
        ('block = "tests.support.lab:Ramp"', "", "say what it is with the key block"),
        ("-> sink", "-> snik", "unknown block 'snik': did you mean 'sink'"),
        (" -> sink", "", "'sink' takes Packets, but nothing feeds it"),
        (CHAIN, '"ramp, decoder"]', 'write it as "first -> second"'),
        (CHAIN, '"ramp -> decoder", "ramp -> sink"]', "'ramp' gives Samples, but 'sink' takes Packets"),
        (CHAIN, '"ramp -> sink -> decoder"]', "mismatched ports"),
        (CHAIN, '"decoder -> sink -> decoder"]', "a cycle, decoder -> sink -> decoder"),
        (CHAIN, '"ramp -> decoder -> sink", "ramp -> sink"]', "fed by both 'decoder' and 'ramp'"),
        (CHAIN, f'"ramp -> decoder -> sink", "decoder -> more"]\n{SECOND_SINK}', "'more' also writes"),
        (CHAIN, f'"ramp -> decoder -> sink -> more"]\n{SECOND_SINK}', "'sink' is a sink and gives nothing"),
        ("out.jsonl", "graph.toml", "is an input of this run"),
        ("out.jsonl", "absent/out.jsonl", "there is no folder"),
        ("[blocks.sink]", '[blocks."a sink"]', "cannot name a block"),
        ("[blocks.sink]", "[[blocks.sink]]", r"headed \[blocks.NAME\]"),
        ("count = 2", f'placement = "a"{HOST}', "'decoder' is on no host"),
        (CHAIN, f'{CHAIN}\nplacement = "a"{HOST}', r"say which this is with --host \(a\)"),
    ],
)
def test_a_mistake_is_named_before_anything_starts(tmp_path, old, new, message):
    assert old in GOOD
    with pytest.raises(InputError, match=message):
        load(tmp_path, GOOD.replace(old, new)).run()
    assert [path.name for path in tmp_path.iterdir()] == ["graph.toml"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths_in_a_file_are_relative_to_it(tmp_path, encoding):
    load(tmp_path, GOOD.replace("\n", "\r\n"), encoding).run()
    assert len((tmp_path / "out.jsonl").read_text().splitlines()) == 6


def test_an_output_may_not_be_another_blocks_input(tmp_path):
    (tmp_path / "capture").write_text("precious")
    (tmp_path / "alias").symlink_to("capture")
    source = lab.Ramp(marks=tmp_path / "capture")
    with pytest.raises(InputError, match=r"block 'sink': .*alias is an input"):
        Graph.chain(ramp=source, decoder=lab.Decoder(), sink=PacketSink(path=tmp_path / "alias")).check()


def test_set_reads_toml_or_text_and_paths_from_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    graph = load(tmp_path, GOOD)
    for assignment in ("ramp.count=1e3", "sink.path=2024", "ramp.workers = 3", "queue_bytes=1_000"):
        graph = assign(graph, assignment)
    blocks = make_plan(graph).blocks
    assert (blocks["ramp"].count, blocks["sink"].path) == (1000, Path("2024"))
    assert (graph.blocks["ramp"].workers, graph.options.queue_bytes) == (3, 1000)
    nested = assign(assign(graph, "ramp.link={slots = 4}"), "ramp.link.code=conv")
    assert nested.blocks["ramp"].settings["link"] == {"slots": 4, "code": "conv"}
    for wrong, message in [("count=3", "BLOCK.KEY=VALUE"), ("rmap.count=3", "did you mean 'ramp'")]:
        with pytest.raises(InputError, match=message):
            assign(graph, wrong)


@dataclass
class Filter:
    taps: Path
    order: int = 1


@pytest.mark.parametrize(
    ("value", "annotation", "expected"),
    [
        (3, float, 3.0),
        ("3", int | None, 3),
        ("3", int | str, "3"),
        (np.int64(3), int, 3),
        (Typed("3"), str, "3"),
        (Typed("[1, 2]"), tuple[int, ...], (1, 2)),
        (["a", "/b"], Path | list[Path], [Path("/base/a"), Path("/b")]),
        ("~/a", Path, Path.home() / "a"),
        ({"taps": "t"}, Filter | None, Filter(Path("/base/t"))),
        (lab.LINK.to_keys(), Link, lab.LINK),
        (lab.LINK, dict[str, int] | Link, lab.LINK),
    ],
)
def test_settings_take_their_annotated_type(value, annotation, expected):
    converted = convert(value, annotation, "setting", Path("/base"))
    assert (converted, type(converted)) == (expected, type(expected))


@pytest.mark.parametrize(
    ("value", "annotation", "message"),
    [
        ("papr", Literal["paper", "payload"], "did you mean 'paper'"),
        ({"taps": "t", "ordr": 2}, Filter, "setting: unknown setting 'ordr'"),
        ({}, Filter, "'taps' has no default"),
        (3, Path, "setting cannot be 3"),
    ],
)
def test_a_wrong_setting_is_explained(value, annotation, message):
    with pytest.raises(InputError, match=message):
        convert(value, annotation, "setting")


def test_a_block_beside_the_graph_or_in_the_working_folder_is_found(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    (tmp_path / "beside_it.py").write_text("from tests.support.lab import Ramp")
    (tmp_path / "here" / "right_here.py").write_text("from tests.support.lab import Decoder")
    text = GOOD.replace("tests.support.lab:R", "beside_it:R").replace(
        "tests.support.lab:D", "right_here.py:D"
    )
    assert load(tmp_path, text).run().blocks["sink"].items == 6


def test_an_error_in_a_users_module_gives_its_line(tmp_path):
    (tmp_path / "broken_lab.py").write_text("\nundefined")
    with pytest.raises(InputError, match=r"NameError: .* \(broken_lab.py, line 2\)"):
        load(tmp_path, GOOD.replace("tests.support.lab:R", "broken_lab:R")).check()


def test_edits_return_new_graphs():
    graph = Graph.chain(ramp=lab.Ramp(count=3), sink=lab.Slow).add("meter", lab.Meter, after="ramp")
    longer = graph.insert("gain", lab.Gain, after="ramp", gain=3)
    assert longer.inputs == {"gain": "ramp", "sink": "gain", "meter": "gain"}
    assert longer.remove("gain") == graph
    assert [power.peak for power in longer.set("ramp", count=2).stream("meter")] == [0, 3]
    assert [power.peak for power in longer.replace("gain", lab.Gain).stream("meter")] == [0, 1, 2]


def test_what_no_other_process_could_run_is_refused_there():
    with pytest.raises(InputError, match="cannot run in another process"):
        Graph().add("ramp", lab.Ramp(), placement="process").check()


def test_a_sink_cannot_be_tapped():
    with pytest.raises(InputError, match="tap the block that feeds it"):
        Graph.chain(ramp=lab.Ramp, sink=lab.Slow).stream("sink")


def test_ready_made_graphs_load_by_name():
    assert all(Graph.load(name).blocks for name in ready_made_graphs())
    with pytest.raises(InputError, match="did you mean 'replay'"):
        Graph.load("replya")
