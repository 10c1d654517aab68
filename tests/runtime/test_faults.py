"""The real command, ended in every bad way."""

import json
import os
import resource
import signal
import subprocess
import time

import psutil
import pytest

from cpa_dsp.recordings import open_recording
from tests.support.running import cpa_run, is_alive, wait_for, write_graph

# On an idle machine every ending takes under 2 s. This leaves room for a loaded one,
# and is still minutes short of what the stuck kernel would take.
PATIENCE = 15
ENDLESS = {"count": 10**9}
both_placements = pytest.mark.parametrize("placement", ["thread", "process"])


def printing_graph(folder, ramp=ENDLESS, each=300, sink=None, stuck=None):
    blocks = {
        "ramp": ("Ramp", {"marks": folder, **ramp}),
        "decoder": ("Decoder", {"marks": folder, "each": each, "placement": "thread"}),
        "sink": ("cpa_blocks:PacketSink", sink or {}),
    }
    connections = ["ramp -> decoder -> sink"]
    if stuck is not None:
        blocks["stuck"] = ("Stuck", {"marks": folder, **stuck})
        connections.append("ramp -> stuck")
    return write_graph(folder / "graph.toml", connections, **blocks)


def ended(run, folder, code, children=()):
    """Wait for the end, check all that every ending must keep, and return standard error."""
    assert run.wait(PATIENCE) == code
    assert not any(map(is_alive, children))
    errors = run.stderr.read()
    assert "Traceback" not in errors and "Exception" not in errors, errors
    assert not list(folder.glob("cpa-*"))
    return errors


def all_closed(folder):
    started, closed = ({path.stem for path in folder.glob(f"*.{event}")} for event in ("started", "closed"))
    return started == closed != set()


def whole_lines(text):
    return text.endswith("\n") and all(json.loads(line)["payload"] for line in text.splitlines())


@pytest.mark.parametrize(
    ("placement", "number", "send", "in_job"),
    [
        ("thread", signal.SIGINT, os.killpg, True),
        ("thread", signal.SIGTERM, os.kill, False),
        ("process", signal.SIGINT, os.killpg, False),
        ("process", signal.SIGTERM, os.killpg, True),
    ],
)
def test_a_signal_ends_a_run_that_is_stuck_in_a_kernel_and_on_a_full_pipe(
    tmp_path, placement, number, send, in_job
):
    graph = printing_graph(tmp_path, each=3000, stuck={"in_job": in_job, "workers": 1})
    with cpa_run(graph, "--set", f"placement={placement}") as run:
        first = run.stdout.readline()
        wait_for((tmp_path / "Stuck.stuck").exists)
        children = psutil.Process(run.pid).children()
        assert len(children) == (0 if placement == "thread" else 3)
        send(run.pid, number)
        assert "stopped early" in ended(run, tmp_path, 128 + number, children)
        assert whole_lines(first + run.stdout.read()) and all_closed(tmp_path)


def test_a_signal_ends_a_run_whose_messages_nobody_reads(tmp_path):
    with cpa_run(printing_graph(tmp_path, each=3000), stderr=subprocess.STDOUT) as run:
        run.stdout.readline()
        time.sleep(0.2)
        run.terminate()
        assert run.wait(PATIENCE) == 143


def test_ctrl_c_while_the_processes_start(tmp_path):
    with cpa_run(printing_graph(tmp_path), "--placement", "process") as run:
        wait_for(lambda: len(psutil.Process(run.pid).children()) == 3)
        children = psutil.Process(run.pid).children()
        os.killpg(run.pid, signal.SIGINT)
        ended(run, tmp_path, 130, children)


@pytest.mark.parametrize(
    ("placement", "ramp"),
    [("thread", ENDLESS), ("process", ENDLESS), ("thread", {"count": 1, "then_wait": True})],
)
def test_a_closed_pipe_ends_the_run_quietly(tmp_path, placement, ramp):
    with cpa_run(printing_graph(tmp_path, ramp, each=3, sink={"placement": placement})) as run:
        assert whole_lines(run.stdout.readline())
        children = psutil.Process(run.pid).children()
        run.stdout.close()
        assert ended(run, tmp_path, 141, children) == "" and all_closed(tmp_path)


@both_placements
def test_a_full_disk_is_named(tmp_path, placement):
    if not os.path.exists("/dev/full"):
        pytest.skip("this system has no /dev/full")
    with (
        open("/dev/full", "w") as full,
        cpa_run(printing_graph(tmp_path, sink={"placement": placement}), stdout=full) as run,
    ):
        assert (
            ended(run, tmp_path, 1)
            == "error: block 'sink' failed: standard output: No space left on device\n"
        )
    assert all_closed(tmp_path)


@pytest.mark.parametrize("sink", [{}, {"path": "out.jsonl"}])
def test_a_disk_that_fills_within_a_line_keeps_the_whole_lines(tmp_path, sink):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_001, 1_000_001))

    path = tmp_path / "out.jsonl"
    with path.open("w") as file:
        stdout = subprocess.DEVNULL if sink else file
        with cpa_run(printing_graph(tmp_path, sink=sink), stdout=stdout, preexec_fn=limit_files) as run:
            assert "block 'sink' failed" in ended(run, tmp_path, 1)
    assert path.stat().st_size > 999_000 and whole_lines(path.read_text())


@pytest.mark.parametrize(("number", "how"), [(signal.SIGKILL, "signal 9"), (signal.SIGTERM, "SIGTERM")])
def test_a_killed_block_process_is_named(tmp_path, number, how):
    graph = printing_graph(tmp_path, {"then_wait": True, "placement": "process"}, each=1)
    with cpa_run(graph) as run:
        run.stdout.readline()
        os.kill(int((tmp_path / "Ramp.started").read_text()), number)
        assert f"error: block 'ramp' failed: its process was killed by {how}" in ended(run, tmp_path, 1)
    assert (tmp_path / "Decoder.closed").exists()


def test_processes_close_and_exit_when_their_parent_is_killed(tmp_path):
    with cpa_run(printing_graph(tmp_path, stuck={}), "--set", "placement=process") as run:
        wait_for((tmp_path / "Stuck.stuck").exists)
        children = psutil.Process(run.pid).children()
        run.kill()
        wait_for(lambda: not any(map(is_alive, children)), PATIENCE)
        ended(run, tmp_path, -9)
    assert (tmp_path / "Ramp.closed").exists() and (tmp_path / "Stuck.closed").exists()


def test_memory_stays_flat_behind_a_reader_that_stalls(tmp_path):
    graph = printing_graph(tmp_path, {"count": 1000, "samples": 65536}, each=100)
    with cpa_run(graph) as run:
        first = run.stdout.readline()
        time.sleep(0.5)
        assert psutil.Process(run.pid).memory_info().rss < 200 << 20  # the source has 1000 MiB to give
        frames = [json.loads(line)["frame"] for line in [first, *run.stdout]]
        ended(run, tmp_path, 0)
    assert frames == [frame for frame in range(1000) for _ in range(100)]


def test_an_interrupted_recording_is_valid(tmp_path):
    ramp = "Ramp", {"count": 3, "samples": 100, "then_wait": True}
    sink = "cpa_blocks:SigMFSink", {"path": "capture", "placement": "process"}
    data = tmp_path / "capture.sigmf-data"
    with cpa_run(write_graph(tmp_path / "graph.toml", ["ramp -> sink"], ramp=ramp, sink=sink)) as run:
        wait_for(lambda: data.exists() and data.stat().st_size == 300 * 2 * 8)
        os.killpg(run.pid, signal.SIGINT)
        ended(run, tmp_path, 130)
    recording = open_recording(data)
    assert recording.samples == 300 and recording.read(299, 1).tolist() == [[2, 2]]
