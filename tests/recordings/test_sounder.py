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
