import numpy as np
import pytest

from cpa_dsp import Link, Scenario, decode, open_recording, simulate
from cpa_dsp.recordings.converting import convert, for_datatype
from cpa_dsp.recordings.filler import without_filler
from cpa_dsp.recordings.samples.datatypes import Datatype
from tests.support.recorders import steps
from tests.support.sigmf_files import noise, write_pair


def pair(folder, stored, datatype, **parts):
    fields = {"core:datatype": datatype, "core:num_channels": stored.shape[1] // 2}
    return write_pair(folder / "x", stored.tobytes(), fields=fields, **parts)


@pytest.mark.parametrize("size", [25, 333, 1000])
@pytest.mark.parametrize("name", ["ci8", "ci16_be", "ci32_le", "cf32_le"])
def test_runs_are_found_wherever_chunks_are_cut(tmp_path, name, size):
    part = Datatype.parse(name).part
    stored, mark = np.ones((900, 4), part), np.nan if part.kind == "f" else np.iinfo(part).min
    stored[33:65] = stored[70:101] = stored[130:386, 2:] = stored[390:700, ::2] = mark
    stored[800:] = 0
    chunks = list(without_filler(open_recording(pair(tmp_path, stored, name)).storage, size))
    kept = [start + row for start, data, _ in chunks for row in range(len(data))]
    assert kept == [*range(33), *range(65, 900)]
    left = [[start + n, m] for start, _, mask in chunks if mask is not None for n, m in np.argwhere(mask)]
    assert left == [[row, 1] for row in range(130, 386)]


def test_a_conversion_keeps_filler_as_a_gap_and_labels_in_place(tmp_path):
    stored = steps(data := noise(100, 2))
    stored[10:50] = -32768
    marks = [{"core:sample_start": 60, "core:sample_count": 5}]
    target = Datatype.parse("cf32_le")
    recording = for_datatype(open_recording(pair(tmp_path, stored, "ci16_le", annotations=marks)), target)
    convert(recording, tmp_path / "out", recording.stream(), target)
    copy = open_recording(tmp_path / "out")
    assert (copy.gaps, copy.labels.annotations) == (((10, 40),), [marks[0] | {"core:sample_start": 20}])
    np.testing.assert_array_equal(copy.read(), np.delete(data, np.s_[10:50], 0))


@pytest.mark.parametrize(
    ("beacon", "name", "frame", "columns"),
    [
        (0, "ci16_le", 0, 32),
        (64, "ci16_le", 1, 32),
        (0, "cf32_le", 0, 32),
        (64, "cf32_le", 1, 32),
        (64, "ci16_le", 1, 2),
    ],
)
def test_filler_costs_only_its_own_frame(tmp_path, beacon, name, frame, columns):
    link = Link(slots=8, slot_length=96, pilots=8, replicas=2, beacon_length=beacon)
    capture = simulate(Scenario(link, antennas=16, users=6, frames=4, snr_db=20))
    samples, length = capture.samples / np.float32(64), link.frame_samples
    stored = steps(samples) if name == "ci16_le" else samples.view(np.float32)
    stored[frame * length :][:length, :columns] = -32768 if name == "ci16_le" else np.nan
    expected = {packet.identity for packet in capture.truth if packet.frame != frame or columns < 32}
    assert {packet.identity for packet in decode(pair(tmp_path, stored, name), link)} == expected
