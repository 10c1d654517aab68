"""A misread capture is told the settings with which it decodes, and they work."""

import json

import numpy as np
import pytest
from scipy.signal import resample_poly

from cpa_dsp import RecordingWriter, Stream, decode
from cpa_dsp.recordings.samples.datatypes import Datatype
from tests.support.faulty import capture_on, findings, in_turn, lost


def stored(samples, datatype):
    return Datatype.parse(datatype).from_floats(0.1 * samples[..., None].view(np.float32))[0]


def check_advice(capture, source, flags, **given):
    (advice,) = findings(decode(source, capture.link, **given))
    assert advice.warning and f"try {flags}" in advice.text
    found = decode(source, capture.link, **given | advice.details)
    assert not lost(capture, found) and not findings(found)


@pytest.mark.parametrize(
    ("name", "datatypes"),
    in_turn(
        [
            ("ci8", "cu8"),
            ("cu8", "ci8"),
            ("ci16_le", "cu16_le"),
            ("cu16_le", "ci16_le"),
            ("ci16_be", "ci16_le"),
            ("cf32_be", "cf32_le"),
            ("cf64_le", "cf32_le"),
            ("cf32_le", "cf64_le"),
            ("ci16_le", "cf32_le"),
            ("ci32_le", "cf32_le"),
            ("cf32_le", "ci32_le"),
            ("cf32_le", "ci16_le"),
            ("ci16_le", "ci8"),
        ],
        1,
    ),
    ids=str,
)
def test_a_wrong_datatype(tmp_path, name, datatypes):
    capture, (true, stated) = capture_on(name), datatypes
    stored(capture.samples, true).tofile(tmp_path / "raw")
    check_advice(capture, tmp_path / "raw", f"--raw-datatype {true}", raw_datatype=stated, channels=8)


@pytest.mark.parametrize(("name", "stated"), in_turn([4, 1, 7, 16], 1))
def test_a_wrong_channel_count(tmp_path, name, stated):
    capture = capture_on(name)
    stored(capture.samples, "ci16_le").tofile(tmp_path / "raw.ci16")
    check_advice(capture, tmp_path / "raw.ci16", "--channels 8", channels=stated)


def test_a_wrong_channel_count_in_metadata(tmp_path):
    capture, meta = capture_on("symbol+beacon"), tmp_path / "a.sigmf-meta"
    with RecordingWriter(tmp_path / "a", Stream(antennas=8, link=capture.link), "cf32_le") as writer:
        writer.write(capture.samples)
    metadata = json.loads(meta.read_text())
    metadata["global"]["core:num_channels"] = 4
    meta.write_text(json.dumps(metadata))
    check_advice(capture, meta, "--raw-datatype cf32_le --channels 8")


@pytest.mark.parametrize("name", ["symbol", "rrc+beacon"])
def test_a_wrong_antenna_axis(tmp_path, name):
    capture = capture_on(name)
    capture.samples.T.tofile(tmp_path / "planar.cf32")
    check_advice(capture, tmp_path / "planar.cf32", "--antenna-axis 0", channels=8)
    blocks = np.pad(capture.samples, ((0, -len(capture.samples) % 100), (0, 0))).reshape(-1, 100, 8)
    np.save(tmp_path / "blocks.npy", blocks.transpose(0, 2, 1).copy())
    check_advice(capture, tmp_path / "blocks.npy", "--antenna-axis 1", antenna_axis=0)


@pytest.mark.parametrize(
    ("name", "up", "down"), [("ofdm+beacon", 2, 1), ("ofdm", 5, 4), ("rrc", 128, 125), ("rrc+beacon", 5, 6)]
)
def test_a_wrong_sample_rate(name, up, down):
    capture = capture_on(name)
    samples = resample_poly(capture.samples, up, down, window=("kaiser", 8))
    check_advice(capture, samples, "--link-rate 2000000", sample_rate=2e6 * up / down)


def test_a_wrong_rate_where_none_is_stated():
    capture = capture_on("rrc+beacon")
    check_advice(capture, resample_poly(capture.samples, 3, 1), "--sample-rate 3000000 --link-rate 1000000")


@pytest.mark.parametrize(
    ("datatype", "gain", "air"),
    [
        ("cf32_le", 1, {"users": 0}),
        ("ci16_le", 0.01, {"users": 0}),
        ("ci8", 4, {}),
        ("cu8", 30, {}),
        ("ci16_le", 1, {"users": 300}),
    ],
    ids=str,
)
def test_a_file_that_is_read_rightly_draws_no_advice_however_loud(tmp_path, air, datatype, gain):
    capture = capture_on("symbol", **air)
    stored(gain * capture.samples, datatype).tofile(tmp_path / "raw")
    assert not findings(decode(tmp_path / "raw", capture.link, raw_datatype=datatype, channels=8, effort=2))
