import numpy as np
import pytest
import sigmf

from cpa_dsp.air.link import Link
from cpa_dsp.errors import InputError
from cpa_dsp.messages import Packets
from cpa_dsp.recordings import AnnotationWriter, open_recording
from tests.support.sigmf_files import noise, segments, write_pair

LINK = Link(slots=2, slot_length=50, pilots=4, replicas=1, waveform="rrc", samples_per_symbol=2, rolloff=0.5)


def packets(stream, frames, users, samples):
    zeros = {name: np.zeros(len(users), int) for name in ("sequence", "slot", "pilot", "round", "sinr_db")}
    places = {"frame": np.array(frames), "user": np.array(users), "sample": np.array(samples)}
    return Packets(stream=stream, payload=np.full((len(users), 3), 0xAB, np.uint8), **places, **zeros)


def test_packets_mark_their_slots_in_one_healthy_antenna(tmp_path):
    data = noise(400, 2) * np.array([0, 1], np.float32)
    own = [{"core:sample_start": 150, "core:label": "mine"}]
    meta = write_pair(tmp_path / "in", data, segments((0, 0), (200, 600)), own, {"core:sample_rate": 1000})
    before, recording = meta.read_bytes(), open_recording(meta)
    writer, stream = (
        AnnotationWriter(tmp_path / "out.sigmf-meta", recording),
        recording.stream(LINK.to_keys()),
    )
    writer.add(packets(stream, [0], [7], [100]))
    writer.add(packets(stream, [0, 3, 3], [8, 9, 10], [0, 700, 600]))
    assert "4 packets" in writer.write().text

    result = sigmf.fromfile(tmp_path / "out.sigmf-meta")
    result.validate()
    marks = result.get_annotations()
    starts = {"user 8": 0, "user 7": 100, "mine": 150, "user 10": 200, "user 9": 300}
    assert [(mark["core:label"], mark["core:sample_start"]) for mark in marks] == list(starts.items())
    assert [marks[0][f"core:{key}"] for key in ("sample_count", "freq_lower_edge", "freq_upper_edge")] == [
        100,
        -375,
        375,
    ]
    assert marks[0]["core:comment"].endswith("payload ababab")
    np.testing.assert_array_equal(result.read_samples(), data[:, 1])
    assert (meta.read_bytes(), len(list(tmp_path.iterdir()))) == (before, 4)


def test_the_recording_itself_is_never_the_output(tmp_path):
    with pytest.raises(InputError, match="is an input"):
        AnnotationWriter(tmp_path / "in", open_recording(write_pair(tmp_path / "in", noise(9, 2))))


def test_viewers_get_a_frequency_and_no_nan(tmp_path):
    recording = open_recording(write_pair(tmp_path / "in", noise(400, 1), fields={"core:sample_rate": 1000}))
    writer = AnnotationWriter(tmp_path / "out", recording)
    writer.add(packets(recording.stream(LINK.to_keys()), [0], [7], [0]).replace(sinr_db=np.array([np.nan])))
    writer.write()
    result = sigmf.fromfile(tmp_path / "out.sigmf-meta")
    assert result.get_captures()[0]["core:frequency"] == 0
    assert result.get_annotations()[0]["core:comment"].endswith("round 0, payload ababab")
