"""Files as other recorders write them, from complex64 (n, M) that int16 holds exactly."""

import struct

import numpy as np

from cpa_dsp.files.pmt import UInt64, serialize

EPOCH = 1_714_979_289


def steps(data):
    """Return int16 (n, 2M)."""
    return np.rint(np.ascontiguousarray(data).view(np.float32) * 32768).astype("<i2")


def assert_holds(recording, expected, gaps=()):
    np.testing.assert_array_equal(recording.read(), expected)
    np.testing.assert_array_equal(recording.read(7, 71), expected[7:78])
    assert list(recording.gaps) == list(gaps)


def write_wav(path, data, subtype="PCM_16", form="WAV"):
    import soundfile

    values = steps(data) if subtype.startswith("PCM") else np.ascontiguousarray(data).view(np.float32)
    soundfile.write(path, values, 1_000_000, subtype, format=form)
    return path


def write_csv(path, data):
    np.savetxt(path, steps(data), "%d", ", ")
    return path


def kraken_block(data, acquired, processed=None, milliseconds=None, frame_type=0, rate=1000):
    header = bytearray(1024)
    processed = acquired if processed is None else processed
    milliseconds = processed * len(data) * 1000 // rate if milliseconds is None else milliseconds
    struct.pack_into("<II", header, 0, 0x2BF7B95A, frame_type)
    struct.pack_into("<I", header, 28, data.shape[1])
    struct.pack_into("<QQQI", header, 40, 868_000_000, rate, rate, len(data))
    struct.pack_into("<QII", header, 72, EPOCH * 1000 + milliseconds, acquired % 2**32, processed % 2**32)
    return bytes(header) + data.T.tobytes()


def meta_header(data, time, rate=1000.0, extra=None, **changes):
    extra = serialize(extra or None)
    fields = {
        "version": 0,
        "rx_rate": rate,
        "rx_time": (UInt64(time // 1), float(time % 1)),
        "size": 8 * data.shape[1],
        "type": 5,
        "cplx": True,
        "bytes": UInt64(data.nbytes),
        "strt": UInt64(149 + len(extra)),
    }
    return serialize(fields | changes) + extra


def write_file_meta(path, segments, detached=False):
    """`segments` are pairs of a header and its samples."""
    path.write_bytes(b"".join(header * (not detached) + data.tobytes() for header, data in segments))
    if detached:
        path.with_name(path.name + ".hdr").write_bytes(b"".join(header for header, _ in segments))
    return path


def write_digital_rf(folder, runs, dtype="c8", continuous=False, rate=1000, first=13, milliseconds=50):
    """Write one channel. `runs` are pairs of a stream index and the samples from it on."""
    import digital_rf

    folder.mkdir(parents=True)
    with digital_rf.DigitalRFWriter(
        str(folder),
        np.dtype(dtype),
        10,
        milliseconds,
        EPOCH * rate + first,
        rate,
        1,
        num_subchannels=runs[0][1].shape[1],
        is_continuous=continuous,
        marching_periods=False,
    ) as writer:
        for start, data in runs:
            writer.rf_write(np.ascontiguousarray(data) if dtype == "c8" else steps(data), start)
    return folder
