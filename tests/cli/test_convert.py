import numpy as np
import pytest

from cpa_dsp.air.link import Link
from cpa_dsp.messages import Stream
from cpa_dsp.recordings import RecordingWriter, open_recording
from cpa_dsp.simulation import Scenario
from cpa_dsp.simulation.recording import write_simulation
from tests.support.frames import SMALL
from tests.support.sigmf_files import noise, write_pair

DATA = noise(100, 2)


def test_raw_files_get_their_link_and_rate(cpa, tmp_path):
    for antenna in range(2):
        (DATA[:, antenna] * 1024).tofile(tmp_path / f"{antenna}.bin")
    flags = "--raw-datatype cf32_le --sample-rate 2e6 --slots 2 --slot-length 50 --pilots 4 --replicas 1"
    result = cpa("convert", "0.bin", "1.bin", "out", "--datatype", "ci16_le", *flags.split(), cwd=tmp_path)
    assert "scaling by 2^-9" in result.stderr and not result.stdout
    recording = open_recording(tmp_path / "out", verify=True)
    assert (recording.link(), recording.sample_rate) == (
        Link(slots=2, slot_length=50, pilots=4, replicas=1),
        2e6,
    )
    np.testing.assert_array_equal(recording.read(), DATA * 2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("x x", "is an input"),
        ("x out.npy", "only SigMF"),
        ("x x.sigmf", "only SigMF"),
        ("x out --slots 3", "lack"),
    ],
)
def test_a_refusal_changes_nothing(cpa, tmp_path, arguments, words):
    write_pair(tmp_path / "x", DATA)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert words in cpa("convert", *arguments.split(), cwd=tmp_path, code=2).stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("command", ["convert made only", "simulate only", "decode made --annotate only"])
def test_a_recording_that_cannot_be_made_again_is_not_replaced(cpa, tmp_path, command):
    write_simulation(tmp_path / "made", Scenario(SMALL, antennas=2, users=1))
    write_pair(tmp_path / "only", DATA)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "choose another name" in cpa(*command.split(), cwd=tmp_path, code=2).stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_our_own_pair_is_replaced_unless_it_was_recorded_live(cpa, tmp_path):
    write_pair(tmp_path / "x", DATA, fields={"core:recorder": "another program"})
    for datatype in ("cf32_le", "ci16_le"):
        cpa("convert", "x", "out", "--datatype", datatype, cwd=tmp_path)
    assert open_recording(tmp_path / "out").datatype == "ci16_le"
    with RecordingWriter(tmp_path / "live", Stream(antennas=2), live=True) as writer:
        writer.write(DATA)
    assert "cannot make again" in cpa("convert", "x", "live", cwd=tmp_path, code=2).stderr
