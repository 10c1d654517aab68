import numpy as np
import pytest
import sigmf

from cpa_dsp.errors import InputError
from cpa_dsp.recordings import open_recording
from cpa_dsp.recordings.samples.datatypes import Datatype
from tests.support.sigmf_files import write_pair

WIDE = [
    f"{number}_{order}" for number in ("f32", "f64", "i32", "i16", "u32", "u16") for order in ("le", "be")
]
NAMES = [kind + number for kind in "rc" for number in (*WIDE, "i8", "u8")]


@pytest.mark.parametrize("name", NAMES)
def test_reads_as_the_sigmf_package_does_and_writes_back_the_same(tmp_path, name):
    datatype, rng = Datatype.parse(name), np.random.default_rng(0)
    shape = (50, 3, datatype.parts)
    if datatype.is_integer:
        limits = np.iinfo(datatype.part)
        stored = np.append([limits.min, limits.max], rng.integers(limits.min, limits.max, np.prod(shape) - 2))
    else:
        stored = rng.normal(size=shape)
    stored = stored.reshape(shape).astype(datatype.part)
    meta = write_pair(
        tmp_path / "x", stored.tobytes(), fields={"core:datatype": name, "core:num_channels": 3}
    )

    recording = open_recording(meta)
    assert (recording.datatype, recording.samples, recording.notices) == (name, 50, ())
    np.testing.assert_allclose(recording.read(), sigmf.fromfile(meta).read_samples(), atol=2e-7)
    again, clipped, non_finite = datatype.from_floats(datatype.to_floats(stored, datatype.exact))
    assert (again.tobytes(), clipped, non_finite) == (stored.tobytes(), 0, 0)


@pytest.mark.parametrize(
    ("written", "meant"), [("cf32", "cf32_le"), ("ci8_le", "ci8"), (" CI16_BE ", "ci16_be")]
)
def test_a_name_with_one_meaning_is_taken(written, meant):
    assert Datatype.parse(written).name == meant


@pytest.mark.parametrize("name", ["rf16", "ci64_le", "cf32_lexx", "", 7])
def test_other_names_are_refused(name):
    with pytest.raises(InputError, match="is no SigMF datatype"):
        Datatype.parse(name)


def test_integers_clip_and_never_wrap():
    values = np.array([[1.0, -1.0], [3e38, -2], [np.nan, np.inf]], np.float32)
    stored, clipped, non_finite = Datatype.parse("ci32_le").from_floats(values)
    assert stored.tolist() == [[2**31 - 1, -(2**31)], [2**31 - 1, -(2**31)], [0, 0]]
    assert (clipped, non_finite) == (3, 2)
