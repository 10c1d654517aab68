"""`cpa run`, and what commands show while a graph runs."""

import json
import os
import pty
from contextlib import suppress

import pytest

from cpa_dsp.cli.console.display import SHOWN_AT_ONCE, NoticePrinter, progress_line, status_line
from cpa_dsp.messages import Notice
from cpa_dsp.runtime import BlockStats, Outcome
from tests.support.lab import STREAM
from tests.support.running import ROOT, cpa_run, write_graph


@pytest.fixture
def graph(tmp_path):
    return write_graph(
        tmp_path / "graph.toml",
        ["ramp -> grumbler -> decoder -> sink", "ramp -> slow"],
        ramp=("Ramp", {"count": 30}),
        grumbler=("Grumbler", {}),
        decoder=("Decoder", {}),
        sink=("cpa_blocks:PacketSink", {}),
        slow=("Slow", {}),
    )


def test_packets_go_to_stdout_and_the_rest_to_stderr(cpa, graph):
    result = cpa("run", graph, "--set", "decoder.each=2", cwd=ROOT)
    assert [json.loads(line)["frame"] for line in result.stdout.splitlines()] == sorted(2 * [*range(30)])
    *warnings, totals, decoded, speed = result.stderr.splitlines()
    assert warnings == [f"warning: a gap at {8 * index}" for index in range(SHOWN_AT_ONCE)]
    assert totals == "warning: gap: 60 in all; 20 such warnings not shown"
    assert decoded == "30 frames, 60 packets, γ = 0.47"
    assert speed.startswith("240 samples on 2 antennas in ") and speed.endswith("× real time")


def test_check_runs_nothing_and_a_mistake_is_one_line(cpa, graph):
    assert cpa("run", graph, "--check", cwd=ROOT).stdout == ""
    errors = cpa("run", graph, "--check", "--set", "ramp.cont=1", cwd=ROOT, code=2).stderr
    assert errors == "error: block 'ramp': unknown setting 'cont': did you mean 'count'?\n"


def as_on_screen(output):
    """Return the lines that a terminal is left showing."""
    lines = []
    for written in output.split("\n"):
        line = ""
        for piece in written.split("\r"):
            line = piece.replace("\x1b[K", "") + ("" if "\x1b[K" in piece else line[len(piece) :])
        lines.append(line)
    return lines


@pytest.mark.parametrize("placement", ["thread", "process"])
def test_the_progress_bar_shares_a_terminal_with_the_packets(graph, placement):
    screen, terminal = pty.openpty()
    changes = ["slow.seconds=0.03", "queue_bytes=1", f"sink.placement={placement}"]
    output = b""
    with cpa_run(graph, *(f"--set={change}" for change in changes), stdout=terminal, stderr=terminal):
        os.close(terminal)
        with suppress(OSError), open(screen, "rb", buffering=0) as file:
            while piece := file.read(65536):
                output += piece
    assert b"% 0:0" in output
    lines = as_on_screen(output.decode())
    assert len([json.loads(line) for line in lines if "payload" in line]) == 90
    assert not any("%" in line for line in lines)


def outcome_at(seconds, **source):
    blocks = {
        "radio": BlockStats(source=True, unit="sample", items=500_000 * seconds, stream=STREAM, **source),
        "wide": BlockStats(busy_seconds=1.2 * seconds, workers=2, queued_bytes=3 << 20),
        "narrow": BlockStats(busy_seconds=0.9 * seconds, decoder=True, items=1234),
    }
    return Outcome(blocks=blocks, seconds=seconds, notices={"dropped_frames": 7}, interrupted=False)


def test_the_status_line():
    line = status_line(outcome_at(1, live=True), outcome_at(3, live=True, busy_seconds=3))
    assert line == "0.50× real time | 1,234 packets | 7 dropped | queue 3.0 MiB | slowest narrow"


def test_the_progress_line():
    line = progress_line(outcome_at(30, total_items=60_000_000))
    assert line.endswith(" 25% 1:30 left | 1,234 packets | 0.50 MS/s, 0.50× real time")


def test_a_topic_that_goes_on_is_still_shown_now_and_then(capsys):
    printer = NoticePrinter(iter(range(100)).__next__)
    for second in range(20):
        printer(Notice("gap", f"\x1b[2J{second}"))
    assert capsys.readouterr().err.splitlines() == [
        rf"warning: \x1b[2J{second}" for second in (*range(10), 14, 19)
    ]
