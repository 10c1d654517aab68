import sys

import h5py
import numpy as np
import pytest

from cpa_dsp import InputError, open_recording
from tests.support.recorders import EPOCH, assert_holds, write_digital_rf
from tests.support.sigmf_files import noise

digital_rf = pytest.importorskip("digital_rf")
DATA = noise(120, 3)


def runs(data=DATA):
    return [(0, data[:40]), (60, data[40:70]), (300, data[70:])]


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("dtype", ["c8", "i2"])
def test_gaps_are_kept_and_padding_is_not(tmp_path, continuous, dtype):
    channel = write_digital_rf(tmp_path / "ch0", runs(), dtype, continuous)
    for name in (tmp_path, channel, channel / "drf_properties.h5"):
        assert_holds(recording := open_recording(name), DATA, [(40, 20), (90, 210)])
        assert (recording.sample_rate, recording.warnings) == (1000, ())
    np.testing.assert_array_equal(recording.read(5, 1), DATA[5:6])


@pytest.mark.parametrize("continuous", [False, True])
def test_a_channel_an_antenna(tmp_path, continuous):
    for antenna, number in enumerate((2, 9, 10)):
        write_digital_rf(tmp_path / f"ch{number}", runs(DATA[:, antenna : antenna + 1]), "i2", continuous)
    for name in (tmp_path, tmp_path / "ch*"):
        assert_holds(open_recording(name), DATA, [(40, 20), (90, 210)])
    assert_holds(open_recording(tmp_path, select="ch?"), DATA[:, :2], [(40, 20), (90, 210)])
    with pytest.raises(InputError, match="unknown channel"):
        open_recording(tmp_path, select="rx")


def test_channels_that_start_apart_are_aligned(tmp_path):
    write_digital_rf(tmp_path / "a", [(0, DATA[:, :1])], first=0)
    write_digital_rf(tmp_path / "b", [(0, DATA[9:, 1:])], first=9)
    assert_holds(open_recording(tmp_path), DATA[9:])


def test_the_centre_frequency(tmp_path):
    (folder := write_digital_rf(tmp_path / "a", runs()) / "metadata").mkdir()
    writer = digital_rf.DigitalMetadataWriter(str(folder), 3600, 1, 1000, 1, "metadata")
    writer.write(EPOCH * 1000 + 13, {"center_frequencies": np.full(3, 4e8)})
    assert open_recording(tmp_path).frequency == 4e8


@pytest.mark.parametrize("lie", ["rf_data", "rf_data_index", "num_subchannels", "subdir_cadence_secs"])
def test_sizes_that_lie_are_refused(tmp_path, lie):
    channel = write_digital_rf(tmp_path / "a", runs())
    if lie.startswith("rf"):
        with h5py.File(min(channel.glob("*/rf@*")), "r+") as file:
            old = file.pop(lie)
            file.create_dataset(lie, (1 << 40, old.shape[1]), old.dtype, chunks=True)
    else:
        with h5py.File(channel / "drf_properties.h5", "r+") as file:
            file.attrs[lie] = 1 << 30
    with pytest.raises(InputError, match=r"contradicts|claims|limit|more than"):
        open_recording(tmp_path)


def test_without_the_package_the_message_says_what_to_install(tmp_path, monkeypatch):
    write_digital_rf(tmp_path / "a", runs())
    monkeypatch.setitem(sys.modules, "digital_rf", None)
    with pytest.raises(InputError, match="pip install digital_rf"):
        open_recording(tmp_path)
