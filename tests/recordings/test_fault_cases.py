"""The captures of ../shared/data/faults whose fault lies in the file."""

import json

import pytest

from cpa_dsp import decode, open_recording, read_packets
from cpa_dsp.recordings.description import describe


def sent(folder, lost=None):
    return {packet.identity for packet in read_packets(folder / "truth.jsonl") if packet.frame != lost}


@pytest.mark.parametrize(
    ("case", "lost"),
    [
        *((case, None) for case in ("wrapped_meta", "wav", "csv", "kraken", "file_meta_sink")),
        *((case, 1) for case in ("time_gap", "filler", "digital_rf")),
    ],
)
def test_every_packet_comes_under_its_own_frame(shared, case, lost):
    folder = shared / "faults"
    path = folder / json.loads((folder / "cases.json").read_text())[case][0]
    assert {packet.identity for packet in decode(path, folder / "link.toml")} == sent(folder, lost)
    facts = describe(open_recording(path))
    assert facts["gaps"] == [{"sample": 952, "missing": 872}] * bool(lost)
    assert facts["sample_rate"] == (None if case == "csv" else 1e6)
    assert not facts["warnings"] and not any(antenna["faults"] for antenna in facts["antennas"])


def test_quiet_integers_survive_narrowing(shared, cpa, tmp_path):
    cpa("convert", shared / "faults/quiet_ci32", tmp_path / "out", "--datatype", "ci16_le")
    assert {packet.identity for packet in decode(tmp_path / "out")} == sent(shared / "faults")


def test_antennas_that_die_half_way_are_listed(shared):
    recording = open_recording(shared / "faults/half_dead")
    dead = [("dropout",) * (value == 0) for value in recording.read()[-1].tolist()]
    assert [antenna["faults"] for antenna in describe(recording)["antennas"]] == dead
    assert sum(map(len, dead)) == 2
