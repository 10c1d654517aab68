import runpy
from pathlib import Path

import pytest

from cpa_dsp import InputError, Link, Scenario, decode, open_recording, simulate
from cpa_dsp.recordings.formats.choosing import FORMATS
from tests.support.recorders import steps

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "lab_format.py"
LINK = Link(slots=8, slot_length=96, pilots=8, replicas=2)


@pytest.fixture
def header(monkeypatch):
    monkeypatch.setattr(FORMATS, "registered", {})
    return runpy.run_path(str(EXAMPLE))["HEADER"]


def test_a_reader_in_one_file_gives_packets_and_gaps(header, tmp_path):
    capture, length = simulate(Scenario(LINK, antennas=16, users=6, frames=3)), LINK.frame_samples
    frames = steps(capture.samples / 64).reshape(3, -1)
    packets = (header.pack(b"LAB1", 16, 1e6, 500 + n * length, length) + frames[n].tobytes() for n in (0, 2))
    (path := tmp_path / "run.lab").write_bytes(b"".join(packets))
    assert open_recording(path).gaps == ((length, length),)
    expected = {packet.identity for packet in capture.truth if packet.frame != 1}
    assert {packet.identity for packet in decode(path, LINK)} == expected


def test_its_sizes_are_checked_for_it(header, tmp_path):
    (tmp_path / "run").write_bytes(header.pack(b"LAB1", 16, 1e6, 0, 2**31))
    with pytest.raises(InputError, match="claims 2147483648 samples"):
        open_recording(tmp_path / "run")


def test_an_installed_reader_reaches_the_command_line(cpa, header, tmp_path):
    (tmp_path / "lab_format.py").write_text(EXAMPLE.read_text())
    (info := tmp_path / "lab-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: lab\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[cpa_dsp.formats]\nlab = lab_format:LabReader\n")
    (tmp_path / "run.lab").write_bytes(header.pack(b"LAB1", 2, 1e6, 0, 5) + bytes(40))
    assert "(lab recorder)" in cpa("info", "run.lab", cwd=tmp_path).stdout
