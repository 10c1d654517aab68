"""A user's receiver, code and waveform in sweeps, in graph files, in other processes and on Dask workers."""

import csv
import importlib
import runpy
import shutil
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from cpa_dsp import Graph, InputError, Link, RunError, Scenario, decode, decode_graph, importing, read_packets
from cpa_dsp.air.codes import CODES
from cpa_dsp.air.waveforms import WAVEFORMS, register_waveform
from cpa_dsp.cli.main import cpa
from cpa_dsp.cluster import open_workers
from cpa_dsp.cluster.decoding import offload_frames
from cpa_dsp.sweeps import Point, Stop, grid_points, run_sweep, sweep

ROOT = Path(__file__).parents[2]
SMALL = ROOT / "recordings" / "small"
KEYS = {"slots": 6, "slot_length": 128, "pilots": 8, "replicas": 2}
FAULTY = """
class Faulty:
    def __init__(self, link): pass
    def decode(self, slots): return "nonsense"
class Raising(Faulty):
    def decode(self, slots): return 1 / 0
"""
WAVEFORM = """
from cpa_dsp.air.waveforms import Symbol
class Labelled(Symbol):
    keys = {"slot_guard": 0, "label": 1}
"""
NAMED = "the receiver my_lab:Faulty returned a str; a FrameResult was expected"


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    """A folder with my_lab.py and my_code.py, which nothing has imported yet."""
    (folder := tmp_path / "lab").mkdir()
    (folder / "my_lab.py").write_text(
        (ROOT / "docs/examples/zero_forcing.py").read_text() + FAULTY + WAVEFORM
    )
    shutil.copy(ROOT / "docs/examples/repetition_code.py", folder / "my_code.py")
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(CODES, "registered", {})
    monkeypatch.setattr(WAVEFORMS, "registered", {})
    monkeypatch.setattr(sweep, "plot_sweep", lambda *_: None)
    monkeypatch.chdir(tmp_path)
    yield folder
    importing.user_classes.clear()
    for name in ("my_lab", "my_code"):
        sys.modules.pop(name, None)


def invoke(*arguments):
    return CliRunner().invoke(cpa, list(map(str, arguments)), catch_exceptions=False)


def test_a_sweep_scores_it_beside_ours_and_runs_it_again_once_it_is_edited(lab, monkeypatch):
    monkeypatch.chdir(lab)
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in KEYS.items()]
    command = ["sweep", "out", *flags, "--antennas=32", "--users=10", "--frames=3"]
    command += ["--vary", "receiver=Subspace,my_lab:ZeroForcing"]

    def journal_lines():
        invoke(*command)
        return len((lab / "out/journal.jsonl").read_text().splitlines()) - 1

    assert journal_lines() == journal_lines() == 6
    ours, theirs = csv.DictReader((lab / "out/results.csv").read_text().splitlines())
    assert (theirs["receiver"], theirs["sent"], ours["lost"]) == ("my_lab:ZeroForcing", "30", "0")
    assert int(theirs["lost"]) < 15
    (lab / "my_lab.py").write_text((lab / "my_lab.py").read_text() + "# edited")
    assert journal_lines() == 9
    with pytest.raises(RunError, match=NAMED):
        invoke("sweep", "other", *flags, "--receiver", "my_lab:Faulty")


def test_run_finds_it_beside_the_graph_file_and_names_it_from_another_process(lab):
    shutil.copy(ROOT / "flowgraphs/decode.toml", lab)
    command = "run", lab / "decode.toml", f"--set=source.path={SMALL}", "--set=sink.path=out.jsonl"
    invoke(*command, "--receiver", "my_lab:ZeroForcing", "--set=canceller.placement=process")
    expected = [packet.identity for packet in decode(SMALL, receiver="my_lab:ZeroForcing")]
    assert [packet.identity for packet in read_packets("out.jsonl")] == expected != []
    with pytest.raises(RunError, match=f"block 'canceller' failed: {NAMED}"):
        invoke(*command, "--receiver", "my_lab:Faulty", "--set=canceller.placement=process")
    with pytest.raises(InputError, match=r"this has 2; use --set BLOCK.receiver"):
        invoke("run", ROOT / "docs/examples/compare_receivers.toml", "--receiver", "paper")


def simulator_in_a_process(**keys):
    settings = {
        "link": KEYS | keys | {"code": "repetition"},
        "scenario": {"antennas": 2, "users": 2},
    }
    return Graph().add("source", "cpa_blocks:Simulator", placement="process", **settings)


def test_a_registered_code_and_waveform_reach_a_blocks_process(lab):
    sys.path.append(str(lab))
    importlib.import_module("my_code")
    register_waveform("labelled", importlib.import_module("my_lab").Labelled)
    links = {one.stream.link for one in simulator_in_a_process(waveform="labelled", label=7).stream("source")}
    assert [(link.rate, link.to_keys()["label"]) for link in links] == [(0.5, 7)]


def test_a_sweep_tells_apart_the_values_of_a_waveforms_own_key(lab):
    register_waveform("labelled", runpy.run_path(str(lab / "my_lab.py"))["Labelled"])
    points = grid_points(KEYS | {"waveform": "labelled", "antennas": 8, "users": 2}, {"label": [1, 2]})
    with open_workers(1) as workers:
        for point in points:
            run_sweep([point], ["label"], Stop(1), "out", workers)
    assert len(Path("out/journal.jsonl").read_text().splitlines()) == 3


def test_one_that_no_process_can_import_is_a_clear_error(lab):
    runpy.run_path(str(lab / "my_code.py"), run_name="__main__")
    with pytest.raises(InputError, match=r"the code 'repetition' is defined in a script.* in threads"):
        simulator_in_a_process().run()


def test_dask_workers_get_both_without_their_files_and_say_what_they_lack(lab, dask_cluster):
    cluster = dask_cluster(workers=1)
    runpy.run_path(str(lab / "my_code.py"), run_name="__main__")
    sys.path.append(str(lab))
    module = importlib.import_module("my_lab")
    shutil.rmtree(lab)
    fixed = KEYS | {"antennas": 32, "users": 10, "receiver": module.ZeroForcing}
    points, graph = (
        grid_points(fixed, {"code": ["none", "repetition"]}),
        decode_graph(SMALL, receiver=module.ZeroForcing),
    )
    with open_workers(1) as workers:
        local = run_sweep(points, ["code"], Stop(2), "local", workers)
    assert all(result.lost < result.sent for result in local)
    with open_workers(scheduler=cluster.scheduler_address) as workers:
        assert run_sweep(points, ["code"], Stop(2), "remote", workers) == local
        here, there = (
            [packet.identity for packets in one.stream("canceller") for packet in packets]
            for one in (graph, offload_frames(graph, workers))
        )
        assert here == there != []
        with pytest.raises(RunError, match=NAMED):
            run_sweep([Point(Scenario(Link(**KEYS)), module.Faulty)], [], Stop(1), "faulty", workers)
        with pytest.raises(RunError, match=r"my_lab:Raising raised ZeroDivisionError.*my_lab.py, line"):
            run_sweep([Point(points[0].scenario, module.Raising)], [], Stop(1), "raising", workers)
        hide = (
            "import sys; sys.modules.update((name, None) for name in list(sys.modules) if 'cpa_dsp' in name)"
        )
        with cluster.get_client() as client:
            client.run(exec, hide, {})
        with pytest.raises(RunError, match=r"a Dask worker lacks a package .*cpa_dsp.*; install cpa-dsp"):
            list(workers.map(Point.run, [(points[0], range(1))]))
