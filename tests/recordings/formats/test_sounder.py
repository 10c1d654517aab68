import h5py
import numpy as np
import pytest

from cpa_dsp.errors import InputError
from cpa_dsp.recordings import open_recording
from tests.support.sigmf_files import noise

SLOTS, LENGTH = 3, 10
DATA = noise(4 * SLOTS * LENGTH, 6)


def write_trace(path, data=DATA, frames=(0, 1, 2, 3), chunked=True, **attributes):
    slots = (data[..., None].view(np.float32) * 32768).reshape(4, 1, SLOTS, LENGTH, -1, 2).swapaxes(3, 4)
    with h5py.File(path, "w") as file:
        group = file.create_group("Data")
        group.attrs.update(
            {key: [value] for key, value in ({"RATE": 5e6, "FREQ": 2.5e9} | attributes).items()}
        )
        shape, chunks = (50, 1, SLOTS, data.shape[1], 2 * LENGTH), (1, 1, 1, 1, 2 * LENGTH)
        for name, sign in (("Pilot_Samples", -1), ("UplinkData", 1)):
            dataset = group.create_dataset(name, shape, ">i2", chunks=chunks if chunked else None)
            for frame in frames:
                dataset[frame] = sign * slots[frame].reshape(shape[1:])
    return path


@pytest.mark.parametrize("chunked", [True, False])
def test_uplink_slots_end_to_end_without_the_frames_never_recorded(tmp_path, chunked):
    recording = open_recording(write_trace(tmp_path / "t.hdf5", chunked=chunked))
    assert (recording.sample_rate, recording.frequency, recording.gaps) == (5e6, 2.5e9, ())
    np.testing.assert_array_equal(recording.read(), DATA)
    np.testing.assert_array_equal(recording.read(13, 84), DATA[13:97])
    np.testing.assert_array_equal(open_recording(tmp_path / "t.hdf5", select="Pilot_Samples").read(), -DATA)


def test_a_lost_frame_is_a_gap(tmp_path):
    recording = open_recording(write_trace(tmp_path / "t.hdf5", frames=(0, 2, 3)))
    assert recording.gaps == ((30, 30),)
    np.testing.assert_array_equal(recording.read(), np.delete(DATA, np.s_[30:60], 0))


def test_the_files_of_one_trace_join_by_their_antenna_offsets(tmp_path):
    write_trace(tmp_path / "a.hdf5", DATA[:, 2:].copy(), ANT_OFFSET=2, ANT_TOTAL=6)
    write_trace(tmp_path / "b.hdf5", DATA[:, :2].copy(), ANT_OFFSET=0, ANT_TOTAL=6)
    assert "4 of the array's 6 antennas" in open_recording(tmp_path / "a.hdf5").warnings[0]
    recording = open_recording(tmp_path / "*.hdf5")
    assert recording.warnings == ()
    np.testing.assert_array_equal(recording.read(), DATA)


def test_fft_bins_are_not_taken_for_samples(tmp_path):
    with pytest.raises(InputError, match="FFT bins"):
        open_recording(write_trace(tmp_path / "t.hdf5", CONFIG='{"freq_domain_channel":true}'))


def padded(data, antennas):
    return np.pad(data, ((0, 0), (0, antennas - data.shape[1])))


@pytest.mark.parametrize("share", [4, 7])
def test_the_padding_of_the_antenna_axis_is_left_out(tmp_path, share):
    for first in (0, share, 2 * share):
        write_trace(
            tmp_path / f"{first}.hdf5",
            padded(DATA[:, first:][:, :share], share),
            ANT_OFFSET=first,
            ANT_TOTAL=6,
        )
    recording = open_recording(tmp_path / "*.hdf5")
    assert recording.warnings == ()
    np.testing.assert_array_equal(recording.read(), DATA)
    with pytest.raises(InputError, match="only padding"):
        open_recording(tmp_path / f"{2 * share}.hdf5")


@pytest.mark.parametrize("counts", [["4", "2"], None])
def test_each_cell_gives_its_own_antennas(tmp_path, counts):
    with h5py.File(write_trace(tmp_path / "t.hdf5", ANT_TOTAL=6), "r+") as file:
        one = file["Data"].pop("UplinkData")[:]
        cells = np.zeros((50, 2, *one.shape[2:]), one.dtype)
        cells[:, 0, :, :4], cells[:, 1, :, :2] = one[:, 0, :, :4], one[:, 0, :, 4:]
        file["Data/UplinkData"] = cells
        if counts:
            file["Data"].attrs["BS_ANT_NUM_PER_CELL"] = counts
    np.testing.assert_array_equal(open_recording(tmp_path / "t.hdf5").read(), DATA)


@pytest.mark.parametrize("slots", [0, SLOTS])
def test_a_dataset_with_no_samples_gives_way_to_the_next(tmp_path, slots):
    with h5py.File(write_trace(tmp_path / "t.hdf5"), "r+") as file:
        del file["Data/UplinkData"]
        file.create_dataset("Data/UplinkData", (50, 1, slots, 6, 2 * LENGTH), ">i2")
    recording = open_recording(tmp_path / "t.hdf5")
    assert "UplinkData holds no samples" in recording.warnings[0]
    np.testing.assert_array_equal(recording.read(), -DATA)
    with pytest.raises(InputError, match="holds no samples"):
        open_recording(tmp_path / "t.hdf5", select="UplinkData")
