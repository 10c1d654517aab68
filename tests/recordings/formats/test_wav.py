import struct

import numpy as np
import pytest
import soundfile

from cpa_dsp import InputError, open_recording
from tests.support.recorders import assert_holds, write_wav
from tests.support.sigmf_files import noise, write_pair

DATA = noise(101, 3)


def patch(path, offset, value, layout="<I"):
    content = bytearray(path.read_bytes())
    struct.pack_into(layout, content, offset, value)
    path.write_bytes(content)


@pytest.mark.parametrize("form", ["WAV", "WAVEX", "RF64"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_every_encoding_reads_as_libsndfile_reads_it(tmp_path, form, subtype):
    recording = open_recording(path := write_wav(tmp_path / "a.wav", DATA, subtype, form))
    assert_holds(recording, soundfile.read(path, dtype="float32")[0].view(np.complex64))
    assert (recording.sample_rate, recording.warnings) == (1e6, ())


def test_one_stereo_file_an_antenna(tmp_path):
    for antenna, number in enumerate((2, 9, 10)):
        write_wav(tmp_path / f"ant{number}.WAV", DATA[:, antenna : antenna + 1])
    assert_holds(open_recording(tmp_path / "ant*"), DATA)


@pytest.mark.parametrize("length", [0, 120, 0x7FFFFFFF, 0xFFFFFFFF])
def test_a_length_that_was_never_filled_in_or_is_stale(tmp_path, length):
    patch(path := write_wav(tmp_path / "a.wav", DATA), 40, length)
    patch(path, 4, min(length + 36, 0xFFFFFFFF))
    assert_holds(recording := open_recording(path), DATA)
    assert "not filled in" in recording.warnings[0]


def test_an_rf64_length_that_was_never_filled_in(tmp_path):
    patch(path := write_wav(tmp_path / "a.wav", DATA, form="RF64"), 28, 0, "<Q")
    assert_holds(open_recording(path), DATA)


@pytest.mark.parametrize("tail", [b"LIST\4\0\0\0INFO", b"auxi\3\0\0\0abc\0", b"TAG" + bytes(125)])
def test_what_follows_the_data_is_not_samples(tmp_path, tail):
    path = write_wav(tmp_path / "a.wav", DATA)
    path.write_bytes(path.read_bytes() + tail)
    assert_holds(recording := open_recording(path), DATA)
    assert not recording.warnings


def test_a_cut_file_loses_its_tail(tmp_path):
    path = write_wav(tmp_path / "a.wav", DATA)
    path.write_bytes(path.read_bytes()[:-17])
    assert_holds(recording := open_recording(path), DATA[:99])
    assert "truncated at sample 99" in recording.warnings[0]


@pytest.mark.parametrize(
    ("form", "change", "words"),
    [
        ("WAV", (40, 1 << 30), "claims 1073741824 bytes"),
        ("RF64", (28, 1 << 60, "<Q"), "claims"),
        ("WAV", (16, 1 << 31), "no data chunk"),
        ("WAV", (22, 60000, "<H"), "60000 channels"),
        ("WAV", (20, 7, "<H"), "encoding 7"),
    ],
)
def test_a_header_that_lies_is_refused(tmp_path, form, change, words):
    patch(path := write_wav(tmp_path / "a.wav", DATA, form=form), *change)
    with pytest.raises(InputError, match=words):
        open_recording(path)


def test_audio_is_not_taken_for_i_and_q(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(10), 8000)
    with pytest.raises(InputError, match="odd number of channels"):
        open_recording(tmp_path / "a.wav")


def test_flags_and_sigmf_metadata_win_over_the_header(tmp_path):
    path, layout = write_wav(tmp_path / "a.wav", DATA), {"raw_datatype": "ci16_le", "channels": 3}
    assert "begins like a WAV file" in open_recording(path, **layout).warnings[0]
    assert_holds(open_recording(path, header_bytes=44, **layout), DATA)
    with pytest.raises(InputError, match="fewer than --header-bytes"):
        open_recording(path, header_bytes=9999, **layout)
    write_pair(tmp_path / "x", None, fields={"core:dataset": "a.wav"})
    assert open_recording(path).form == "SigMF"
