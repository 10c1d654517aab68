"""NumPy, MATLAB, raw and HDF5 files."""

import sys

import h5py
import numpy as np
import pytest
import scipy.io

from cpa_dsp.errors import InputError
from cpa_dsp.recordings import open_recording
from tests.support.sigmf_files import noise

DATA = noise(120, 4)
STEPS = (DATA[..., None].view(np.float32) * 32768).astype(np.int16)


def assert_holds(recording, expected=DATA):
    np.testing.assert_array_equal(recording.read(), expected)
    np.testing.assert_array_equal(recording.read(7, 71), expected[7:78])


def save_npy(path, array):
    np.save(path, array)


def save_mat(path, array):
    scipy.io.savemat(
        path,
        {"rx": array, "rate": 1e6, "note": "a note that is longer than nothing" * 9},
        do_compression=True,
    )


def save_mat73(path, array):
    with h5py.File(path, "w", userblock_size=512) as file:
        stored = np.ascontiguousarray(array.T)
        if np.iscomplexobj(array):
            stored = stored.astype(complex).view([("real", "f8"), ("imag", "f8")])
        file.create_dataset("rx", data=stored, compression="gzip").attrs["MATLAB_class"] = np.bytes_("double")
        file.create_dataset("note", data=np.zeros((999, 1), "u2")).attrs["MATLAB_class"] = np.bytes_("char")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def save_hdf5(path, array):
    with h5py.File(path, "w") as file:
        file["run/rx"] = array


SAVERS = {"a.npy": save_npy, "a.mat": save_mat, "b.mat": save_mat73, "a.h5": save_hdf5}
LAYOUTS = {
    "time first": (DATA, 1),
    "antenna first": (DATA.T.copy(), 0),
    "Fortran order": (np.asfortranarray(DATA), 1),
    "transposed view": (DATA.T, 0),
    "big-endian doubles": (DATA.astype(">c16"), 1),
    "a lone axis": (DATA.T[None], 1),
    "int16 pairs": (STEPS, 1),
    "int16 pairs in Fortran order": (np.asfortranarray(STEPS.swapaxes(0, 1)), 0),
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_shorter_axis_is_the_antennas_and_it_is_said(tmp_path, name, layout):
    array, axis = LAYOUTS[layout]
    SAVERS[name](tmp_path / name, array)
    recording = open_recording(tmp_path / name)
    assert_holds(recording)
    assert f"took axis {axis} for the 4 antennas" in recording.notices[0].text


@pytest.mark.parametrize("name", SAVERS)
def test_the_flag_overrides_the_axis_and_settles_a_square(tmp_path, name):
    SAVERS[name](tmp_path / name, DATA)
    assert_holds(open_recording(tmp_path / name, antenna_axis=0), DATA.T)
    SAVERS[name](tmp_path / f"square-{name}", noise(60, 60))
    with pytest.raises(InputError, match="ambiguous; give --antenna-axis"):
        open_recording(tmp_path / f"square-{name}")


@pytest.mark.parametrize("name", SAVERS)
def test_other_axes_run_in_the_order_of_their_language(tmp_path, name):
    frames = DATA.reshape(6, 20, 4).swapaxes(1, 2)
    SAVERS[name](tmp_path / name, frames.T if name.endswith(".mat") else frames)
    assert_holds(open_recording(tmp_path / name, antenna_axis=1))


@pytest.mark.parametrize("name", ["a.mat", "b.mat", "a.h5"])
def test_a_cut_container_is_named(tmp_path, name):
    SAVERS[name](path := tmp_path / name, DATA)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        open_recording(path)


def test_a_cut_npy(tmp_path):
    np.save(path := tmp_path / "a.npy", DATA)
    path.write_bytes(path.read_bytes()[: -20 * 32 + 3])
    assert_holds(recording := open_recording(path), DATA[:100])
    assert "truncated at sample 100" in recording.warnings[0]
    np.save(path, DATA.T.copy())
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match="truncated"):
        open_recording(path)


@pytest.mark.parametrize("array", [np.array([{}, 1]), np.array(["a"]), np.array(1.0), np.zeros((0, 3))])
def test_an_npy_without_samples_is_refused_and_never_unpickled(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match="holds no samples"):
        open_recording(tmp_path / "a.npy")


def test_several_variables_need_a_choice(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"rx": DATA, "tx": DATA[:, :1]})
    with pytest.raises(InputError, match=r"several arrays: 'rx \(120, 4\)', 'tx"):
        open_recording(path)
    with pytest.raises(InputError, match="did you mean 'rx'"):
        open_recording(path, select="rxx")
    assert_holds(open_recording(path, select="tx"), DATA[:, :1])


def test_hdf5_does_not_follow_other_files(tmp_path):
    (tmp_path / "secret").write_bytes(bytes(400))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("rx", (25, 2), "c8", external=[(str(tmp_path / "secret"), 0, 400)])
    with pytest.raises(InputError, match="not followed"):
        open_recording(tmp_path / "a.h5")


def test_without_h5py_the_message_says_what_to_install(tmp_path, monkeypatch):
    save_hdf5(tmp_path / "a.h5", DATA)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="pip install h5py"):
        open_recording(tmp_path / "a.h5")


def test_raw_needs_its_layout(tmp_path):
    STEPS.tofile(path := tmp_path / "a.bin")
    with pytest.raises(InputError, match=r"give --raw-datatype .* and --channels"):
        open_recording(path)
    recording = open_recording(path, raw_datatype="ci16_le", channels=4, sample_rate=2e6)
    assert_holds(recording)
    assert recording.sample_rate == 2e6
    assert "truncated at sample 68" in open_recording(path, raw_datatype="ci16_le", channels=7).warnings[0]


def test_raw_with_one_antenna_after_another(tmp_path):
    DATA.T.tofile(tmp_path / "a.cf32")
    assert_holds(open_recording(tmp_path / "a.cf32", channels=4, antenna_axis=0))


def test_raw_that_happens_to_begin_like_an_archive(tmp_path):
    (tmp_path / "a.bin").write_bytes(b"\x1f\x8b" + bytes(14))
    assert open_recording(tmp_path / "a.bin", raw_datatype="ci16_le", channels=2).samples == 2


def test_one_raw_file_an_antenna_in_natural_order(tmp_path):
    paths = [tmp_path / f"ant{number}.cfile" for number in (2, 9, 10, 11)]
    for antenna, path in enumerate(paths):
        DATA[:, antenna].tofile(path)
    assert_holds(open_recording(tmp_path / "ant*.cfile"))
    assert_holds(open_recording(paths[::-1]), DATA[:, ::-1])
    with pytest.raises(InputError, match="given twice"):
        open_recording([paths[0], paths[0]])
