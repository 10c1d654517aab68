import json

import pytest
from click.testing import CliRunner

from cpa_dsp.air.link import Link
from cpa_dsp.cli.commands.decode import command
from cpa_dsp.cluster import decoding, open_workers
from cpa_dsp.errors import InputError
from cpa_dsp.pipeline import decode_graph
from cpa_dsp.simulation import Scenario
from cpa_dsp.simulation.recording import write_simulation

PLAIN = Link(slots=8, slot_length=64, pilots=8, replicas=2)
BEACON = Link(slots=8, slot_length=64, pilots=8, replicas=2, beacon_length=128)
SCENARIOS = {
    "short": Scenario(PLAIN, antennas=16, users=10, seed=1),
    # Its corrections, timing and frame numbers all depend on what came before.
    "long": Scenario(BEACON, antennas=16, users=20, frames=30, silence=300, dc=0.5, dead_antennas=1),
    "empty": Scenario(PLAIN, antennas=8, users=0),
}


@pytest.fixture
def recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, scenario in SCENARIOS.items():
        write_simulation(name, scenario, "cf32_le", 1e6, (), lambda samples: None)
    return tmp_path


def decode(folder, *arguments):
    result = CliRunner().invoke(command, [*arguments, "-o", "out.jsonl"], catch_exceptions=False)
    return list(map(json.loads, (folder / "out.jsonl").read_text().splitlines())), result.stderr


def one_by_one(folder):
    return [{"recording": name} | line for name in SCENARIOS for line in decode(folder, name)[0]]


@pytest.mark.parametrize("whole_values", [decoding.WHOLE_VALUES, 50_000])
def test_many_recordings_give_the_lines_of_each_in_order(recordings, monkeypatch, whole_values):
    monkeypatch.setattr(decoding, "WHOLE_VALUES", whole_values)
    lines, said = decode(recordings, *SCENARIOS, "short.sigmf-data", "--workers", "2")
    assert lines == one_by_one(recordings)
    assert len(lines) == 610
    assert "warning: long: antenna" in said
    assert "decoded once" in said
    assert "3 recordings, 610 packets" in said


def test_a_cluster_gives_the_same_lines_though_a_worker_is_killed(recordings, dask_cluster, kill_a_worker):
    cluster = dask_cluster(workers=2)
    remote = ("--scheduler", cluster.scheduler_address)
    lines, said = decode(recordings, *SCENARIOS, *remote)
    assert lines == one_by_one(recordings)
    assert "warning: long: antenna" in said
    lines, said = decode(recordings, "long", "--truth", "long.truth.jsonl", *remote)
    assert lines == decode(recordings, "long")[0]
    assert "600 decoded" in said

    graph, found, done_before = decode_graph("long"), [], cluster.scheduler.n_tasks

    def keep(packets):
        found.extend(packets)
        if len(found) > 100:
            kill_a_worker(cluster)

    with open_workers(scheduler=cluster.scheduler_address) as workers:
        decoding.offload_frames(graph, workers).run(taps={"canceller": keep}, on_notice=lambda notice: None)
    assert found == [packet for packets in graph.stream("canceller") for packet in packets]
    assert cluster.scheduler.n_tasks - done_before >= 30


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("short long --truth short.truth.jsonl", "--truth is for one recording"),
        ("short long --report out.html", "--report is for one recording"),
        ("short missing", "missing"),
        ("short long -o long.sigmf-data", "is an input"),
        ("short --scheduler unused --placement process", "remove --placement"),
    ],
)
def test_what_cannot_work_is_refused_before_any_packet(recordings, arguments, message):
    with pytest.raises(InputError, match=message):
        CliRunner().invoke(command, ["-o", "out.jsonl", *arguments.split()], catch_exceptions=False)
    assert not (recordings / "out.jsonl").exists()
