"""Fourteen captures as recorders and faulty arrays leave them, each through the command."""

import json
import re

import pytest

from tests.support.in_process import cpa_in_process

DIAGNOSES = re.compile(r"warning: .*(swapped on|samples? (late|early)|; try --)")


@pytest.fixture
def run(shared, monkeypatch, tmp_path):
    """Run the command in this process, from the cases' folder. Return its two outputs."""
    monkeypatch.chdir(shared / "faults")
    cases = json.loads((shared / "faults" / "cases.json").read_text())
    assert cases.keys() == CHECKS.keys()

    def run(command, case, *flags):
        result = cpa_in_process(command, *cases.get(case, [case]), *flags)
        return result.stdout, result.stderr

    run.folder = tmp_path
    return run


def packets(path, frames=range(4)):
    with open(path) as file:
        lines = [json.loads(line) for line in file]
    return sorted(
        (one["frame"], one["user"], one["sequence"], one["payload"])
        for one in lines
        if one["frame"] in frames
    )


def decodes(run, case, *flags, frames=range(4), diagnosis=None):
    _, told = run("decode", case, *flags, "-o", run.folder / "packets.jsonl")
    assert packets(run.folder / "packets.jsonl", range(99)) == packets("truth.jsonl", frames)
    assert diagnosis in told if diagnosis else not DIAGNOSES.search(told), told


def lacks_frame_1(run, case):
    decodes(run, case, frames=(0, 2, 3))


def narrows(run, case):
    run("convert", case, run.folder / "narrow", "--datatype", "ci16_le")
    decodes(run, str(run.folder / "narrow"))


def suggests(datatype):
    def check(run, case):
        (flags,) = re.findall(
            "warning: .*; try (--.*)", run("decode", case, "-o", run.folder / "few.jsonl")[1]
        )
        assert flags == f"--raw-datatype {datatype}"
        decodes(run, case, *flags.split())

    return check


def corrects(diagnosis):
    return lambda run, case: decodes(run, case, diagnosis=diagnosis)


def lists_two_faulty_antennas(run, case):
    antennas = json.loads(run("info", case, "--json")[0])["antennas"]
    assert [one["antenna"] for one in antennas if one["faults"]] == [6, 7]


CHECKS = {
    "quiet_ci32": narrows,
    "wide_floats": suggests("cf64_le"),
    "wrong_sign": suggests("ci8"),
    "swapped_iq": corrects("I and Q are swapped on every antenna"),
    "late_antennas": corrects("antennas 4, 5, 6, 7 are 10 samples late"),
    "half_dead": lists_two_faulty_antennas,
    "wrapped_meta": decodes,
    "time_gap": lacks_frame_1,
    "filler": lacks_frame_1,
    "wav": decodes,
    "csv": decodes,
    "kraken": decodes,
    "file_meta_sink": decodes,
    "digital_rf": lacks_frame_1,
}


@pytest.mark.parametrize("case", CHECKS)
def test_the_right_result(run, case):
    CHECKS[case](run, case)
