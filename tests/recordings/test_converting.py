import numpy as np
import pytest
import sigmf

from cpa_dsp.errors import InputError
from cpa_dsp.recordings import open_recording
from cpa_dsp.recordings.converting import convert, fitting_scale
from cpa_dsp.recordings.samples.datatypes import CI16, Datatype
from tests.support.sigmf_files import noise, write_pair

DATA = noise(10000, 2)


@pytest.mark.parametrize("gain", [1e-30, 1e-3, 7.0, 1e30])
def test_floats_of_any_scale_fill_an_integer_type(tmp_path, gain):
    recording = open_recording(write_pair(tmp_path / "in", DATA * np.float32(gain)))
    scale = fitting_scale(recording, CI16)
    assert convert(recording, tmp_path / "out", recording.stream(), CI16, scale).clipped == 0
    samples = open_recording(tmp_path / "out").read()
    assert np.abs(samples.view(np.float32)).max() >= 0.5
    np.testing.assert_allclose(samples, DATA * (gain * scale), atol=2**-15)


@pytest.mark.parametrize(
    ("data", "scale"),
    [
        (DATA * 1.01, 1),
        (np.array([[-1, 32767 / 32768]]), 1),
        (np.array([[1.0]]), 0.5),
        (np.array([[3j / 32768]]), 1),
        (np.array([[0, np.nan, np.inf]]), 1),
        (np.vstack([DATA * 1.01, [[1e20, 0]]]), 1),
    ],
    ids=["fits", "at the limits", "just over", "small but exact", "no signal", "a spike"],
)
def test_samples_that_fit_keep_their_scale(tmp_path, data, scale):
    assert fitting_scale(open_recording(write_pair(tmp_path / "in", data.astype("c8"))), CI16) == scale


def test_wide_types_lose_nothing(tmp_path):
    stored = np.array([2**31 - 1, 1 - 2**31], "<i4")
    recording = open_recording(
        write_pair(tmp_path / "in", stored.tobytes(), fields={"core:datatype": "ci32_le"})
    )
    convert(recording, tmp_path / "out", recording.stream(), Datatype.parse("cf64_be"))
    np.testing.assert_array_equal(np.fromfile(tmp_path / "out.sigmf-data", ">f8") * 2**31, stored)
    with pytest.raises(InputError, match="would lose Q"):
        convert(recording, tmp_path / "out", recording.stream(), Datatype.parse("rf32_le"))


def test_gaps_times_and_annotations_are_kept_and_made_valid(tmp_path):
    captures = [
        {"core:sample_start": 500, "core:frequency": "9e8", "core:datetime": "2024-01-01 02:00:00.5+01:00"},
        {"core:sample_start": 540.0, "core:global_index": 550, "core:datetime": 17},
    ]
    annotations = [
        {"core:sample_start": 520.0, "core:label": "b", "core:freq_lower_edge": 1},
        {"core:sample_start": 501},
    ]
    meta = write_pair(
        tmp_path / "in", DATA, captures, annotations, {"core:offset": 500, "core:author": "Åsa"}
    )
    recording = open_recording(meta)
    convert(recording, tmp_path / "out", recording.stream(), CI16)
    result = sigmf.fromfile(tmp_path / "out.sigmf-meta")
    result.validate()
    assert result.get_global_field("core:author") == "Åsa"
    assert result.get_annotations() == [
        {"core:sample_start": 1},
        {"core:sample_start": 20, "core:label": "b"},
    ]
    assert [list(capture.values()) for capture in result.get_captures()] == [
        [0, 0, 9e8, "2024-01-01T01:00:00.5Z"],
        [40, 50, 9e8],
    ]


@pytest.mark.parametrize(
    ("source", "target", "peak", "scale"),
    [
        ("ci32_le", "ci16_le", 2**14, 2**16),
        ("ci32_be", "ci8", 2**23 - 2**20, 2**8),
        ("ci16_le", "cu8", 2000, 2**4),
        ("ci16_le", "ci8", 32767, 1),
        ("ci16_le", "ci32_le", 3, 1),
        ("cf64_le", "cf32_le", 1e-60, 2**199),
        ("cf64_le", "cf32_le", 1e-6, 1),
    ],
)
def test_quiet_samples_are_raised_to_fit_a_narrower_type(tmp_path, source, target, peak, scale):
    stored = np.array([peak, -peak / 3] * 2).astype(Datatype.parse(source).part)
    meta = write_pair(tmp_path / "in", stored.tobytes(), fields={"core:datatype": source})
    assert fitting_scale(open_recording(meta), Datatype.parse(target)) == scale
