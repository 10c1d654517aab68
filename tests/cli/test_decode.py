import json
import re
import shutil
import subprocess
import sys

import pytest

SMALL = ["--slots", 10, "--slot-length", 128, "--pilots", 8, "--antennas", 16]


def lines(text):
    return [json.loads(line) for line in text.splitlines()]


def identities(packets):
    return sorted((line["frame"], line["user"], line["sequence"], line["payload"]) for line in packets)


@pytest.fixture(scope="module")
def made(cpa, tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    cpa("simulate", folder / "capture", *SMALL, "--users", 30, "--frames", 4, "--datatype", "ci16_le")
    return folder


@pytest.fixture
def folder(made, tmp_path):
    return shutil.copytree(made, tmp_path / "copy")


@pytest.mark.parametrize("name", ["coded_32", "polar_16", "rrc_16"])
def test_a_second_transmitter_decodes_whole(cpa, shared, name):
    truth = shared / "captures" / f"{name}.truth.jsonl"
    result = cpa("decode", shared / "captures" / name, "--truth", truth)
    assert identities(lines(result.stdout)) == identities(lines(truth.read_text()))
    assert "0 lost, 0 false" in result.stderr and "warning" not in result.stderr


def test_every_output_of_one_run(cpa, folder):
    outputs = [
        "-o",
        "packets.jsonl",
        "--report",
        "page.html",
        "--frame-log",
        "frames.jsonl",
        "--annotate",
        "notes",
    ]
    result = cpa(
        "decode", "capture", "--truth", "capture.truth.jsonl", "--frames", "2:", *outputs, cwd=folder
    )
    assert result.stdout == ""
    assert "2 frames, 60 packets, γ = 2.81" in result.stderr
    assert re.search(r"× real time \([\d,.]+ times (faster|slower)\)", result.stderr)
    assert "60 sent, 60 decoded, 0 lost, 0 false" in result.stderr
    assert {line["frame"] for line in lines((folder / "packets.jsonl").read_text())} == {2, 3}
    frames = lines((folder / "frames.jsonl").read_text())
    assert [(line["frame"], line["packets"], line["version"]) for line in frames] == [(2, 30, 1), (3, 30, 1)]
    assert len(json.loads((folder / "notes.sigmf-meta").read_text())["annotations"]) >= 60
    assert "<html" in (folder / "page.html").read_text()


def test_the_truth_counts_lost_and_false_packets(cpa, folder):
    truth = lines((folder / "capture.truth.jsonl").read_text())
    truth[0]["sequence"] ^= 1
    (folder / "wrong.jsonl").write_text("\n".join(map(json.dumps, truth[:-2])))
    assert (
        "118 sent, 117 decoded, 1 lost (0.85%), 3 false"
        in cpa("decode", "capture", "--truth", "wrong.jsonl", cwd=folder).stderr
    )


def edit_metadata(folder, change):
    path = folder / "capture.sigmf-meta"
    metadata = json.loads(path.read_text())
    metadata["global"] = change(metadata["global"])
    path.write_text(json.dumps(metadata))


def test_flags_win_over_the_link_file_and_that_over_the_recording(cpa, folder):
    edit_metadata(folder, lambda keys: keys | {"cpa:pilots": 4, "cpa:slots": 5})
    (folder / "link.toml").write_text("pilots = 8\nslots = 7\n")
    assert (
        len(lines(cpa("decode", "capture", "--link", "link.toml", "--slots", 10, cwd=folder).stdout)) == 120
    )


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (dict, ["absent"], "absent"),
        (dict, ["capture", "--pilots", 128], "no room for a payload"),
        (lambda keys: keys | {"cpa:version": 7}, ["capture"], "cpa:version is 7"),
        (lambda keys: {k: v for k, v in keys.items() if "cpa:" not in k}, ["capture"], "no link parameters"),
        (dict, ["capture", "--frames", "3:2"], "selects no frame"),
        (dict, ["capture", "--effort", 0], "effort must be 1 or more"),
        (dict, ["capture", "--truth", "capture.sigmf-meta"], "line 1"),
        (dict, ["capture", "-o", "capture.sigmf-data"], "is an input"),
        (dict, ["capture", "--truth", "capture.truth.jsonl", "-o", "capture.truth.jsonl"], "is an input"),
        (dict, ["capture", "-o", "same", "--report", "same"], "two outputs"),
        (dict, ["capture", "--report", "nowhere/page.html"], "no folder"),
    ],
)
def test_bad_input_gets_one_message_and_costs_nothing(cpa, folder, change, arguments, message):
    edit_metadata(folder, change)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = cpa("decode", *arguments, code=2, cwd=folder)
    assert message in result.stderr and result.stderr.count("\n") == 1 and result.stdout == ""
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_the_demo_sets_the_receivers_side_by_side(cpa):
    rows = {row.split()[0]: row.split() for row in cpa("demo", "--frames", 1).stdout.splitlines()[3:]}
    assert int(rows["paper"][2]) < int(rows["payload"][2]) <= int(rows["subspace"][2]) == 300
    assert [row[4] for row in rows.values()] == ["0", "0", "0"]


def test_help_does_not_import_numba():
    command = [sys.executable, "-X", "importtime", "-m", "cpa_dsp", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "decode" in result.stdout and "click" in result.stderr
    assert "numba" not in result.stderr
