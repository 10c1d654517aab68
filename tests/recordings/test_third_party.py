"""Files that other tools and people wrote."""

import h5py
import numpy as np
import pytest
import scipy.io

from cpa_dsp.errors import InputError
from cpa_dsp.recordings import open_recording
from cpa_dsp.recordings.converting import convert
from cpa_dsp.recordings.description import describe
from cpa_dsp.recordings.samples.datatypes import Datatype


def test_every_recording_opens_or_is_refused_for_its_known_reason(shared):
    refused = {}
    for path in (shared / "sigmf").rglob("*.sigmf*"):
        try:
            describe(open_recording(path))
        except InputError as error:
            refused[path.parent.name] = str(error)
    assert refused.keys() == {"ntia", "fsdr"}
    assert "'rf16' is no SigMF datatype" in refused["ntia"]
    assert "leads outside" in refused["fsdr"]


@pytest.mark.parametrize(
    "name",
    [
        *(
            f"sigmf/renew8/renew8{suffix}"
            for suffix in ("", ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
        ),
        "sigmf/renew8/collection/renew8",
        "sigmf/renew8_old_writer/renew8",
        "arrays/mimo_60_145_try_5.mat",
    ],
)
def test_every_form_of_renew8_converts_to_exactly_the_matlab_samples(shared, tmp_path, name):
    recording = open_recording(shared / name, verify=True)
    convert(recording, tmp_path / "out", recording.stream(), Datatype.parse("cf32_le"))
    expected = scipy.io.loadmat(shared / "arrays/mimo_60_145_try_5.mat")["rx_vec_iris"].T
    np.testing.assert_array_equal(np.fromfile(tmp_path / "out.sigmf-data", "<c8").reshape(-1, 8), expected)


@pytest.mark.parametrize(("case", "shape"), [(1, (192, 1)), (2, (192, 1)), (3, (192, 1)), (4, (96, 2))])
def test_header_bytes(shared, case, shape):
    samples = open_recording(shared / f"sigmf/sigmf_python_testdata/u8_{case}").read()
    np.testing.assert_array_equal(samples * 128 + 128, np.indices(shape)[0])


def test_agora(shared):
    with h5py.File(shared / "arrays/agora_32x4.hdf5") as file:
        values = file["Data/UplinkData"][:5, 0] / 32768
    expected = (values[..., ::2] + 1j * values[..., 1::2]).swapaxes(2, 3).reshape(-1, 32)
    np.testing.assert_array_equal(open_recording(shared / "arrays/agora_32x4.hdf5").read(), expected)
    with pytest.raises(InputError, match="damaged"):
        open_recording(shared / "arrays/agora_damaged.hdf5")
