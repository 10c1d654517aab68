import signal
import subprocess
import sys

import numpy as np
import pytest
import sigmf

from cpa_dsp.air.link import Link
from cpa_dsp.errors import InputError
from cpa_dsp.messages import Stream
from cpa_dsp.recordings import RecordingWriter, open_recording
from tests.support.sigmf_files import noise

DATA = noise(100, 2)
LINK = Link(slots=4, slot_length=64, pilots=4, activity=0.25)
STREAM = Stream(antennas=2, link=LINK, sample_rate=np.float32(1e6), frequency=9e8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("datatype", ["cf32_le", "ci16_le", "cu32_be"])
def test_gaps_and_the_link_come_back_and_the_sigmf_package_agrees(tmp_path, live, datatype):
    with RecordingWriter(tmp_path / "x", STREAM, datatype, live=live) as writer:
        writer.write(DATA[:40], np.int64(7))
        writer.write(np.asfortranarray(DATA[40:50]))
        writer.write((DATA[50:, :, None].view(np.float32) * 32768).astype(np.int16), 1000)
    recording = open_recording(tmp_path / "x", verify=not live)
    assert (recording.stream(), recording.gaps, recording.warnings) == (STREAM, ((0, 7), (57, 943)), ())
    np.testing.assert_array_equal(recording.read(), DATA)
    theirs = sigmf.fromfile(tmp_path / "x.sigmf-meta")
    theirs.validate()
    np.testing.assert_allclose(theirs.read_samples(), DATA, atol=2e-7)


def test_a_failure_leaves_the_old_recording_and_nothing_else(tmp_path):
    with RecordingWriter(tmp_path / "x", STREAM) as writer:
        writer.write(DATA)
    with pytest.raises(KeyboardInterrupt), RecordingWriter(tmp_path / "x", STREAM) as writer:
        writer.write(DATA[:5])
        raise KeyboardInterrupt
    assert len(list(tmp_path.iterdir())) == 2
    np.testing.assert_array_equal(open_recording(tmp_path / "x").read(), DATA)


def test_clipping_is_counted_and_told(tmp_path):
    with RecordingWriter(tmp_path / "x", STREAM, "ci16_le", scale=2) as writer:
        writer.write(np.array([[0.25, 0.6 - 3j], [np.nan, -0.5]]))
    assert [(notice.topic, notice.count) for notice in writer.notices] == [("clipped", 2), ("non_finite", 1)]
    assert open_recording(tmp_path / "x").read().tolist() == [[0.5, 32767 / 32768 - 1j], [0, -1]]


@pytest.mark.parametrize(
    ("data", "start", "words"), [(DATA.T, None, "must have the shape"), (DATA, 99, "in order")]
)
def test_wrong_writes_are_refused(tmp_path, data, start, words):
    with pytest.raises(InputError, match=words), RecordingWriter(tmp_path / "x", STREAM) as writer:
        writer.write(DATA)
        writer.write(data, start)


def test_metadata_that_would_be_invalid_is_refused_before_any_writing(tmp_path):
    with pytest.raises(InputError, match="SigMF cannot hold"):
        RecordingWriter(tmp_path / "x", Stream(antennas=1, sample_rate=float("nan")))


@pytest.mark.parametrize(
    ("ending", "code", "samples"),
    [
        ("os.kill(os.getpid(), signal.SIGKILL)", -signal.SIGKILL, 200),
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (4005, 4005)); writer.write(data)", 1, 250),
    ],
    ids=["killed", "disk full"],
)
def test_a_live_recording_opens_however_it_ends(tmp_path, ending, code, samples):
    script = f"""
import os, resource, signal, numpy
from cpa_dsp.messages import Stream
from cpa_dsp.recordings import RecordingWriter
data = numpy.ones((100, 2), "c8")
with RecordingWriter("x", Stream(antennas=2), live=True) as writer:
    writer.write(data)
    writer.write(data, 130)
    {ending}
"""
    assert (
        subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True).returncode == code
    )
    recording = open_recording(tmp_path / "x")
    assert (recording.samples, recording.gaps, recording.warnings) == (samples, ((100, 30),), ())
