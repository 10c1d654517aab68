import subprocess

import numpy as np
import pytest

from cpa_dsp import InputError, open_recording
from cpa_dsp.files.pmt import UInt64
from tests.support.recorders import EPOCH, assert_holds, meta_header, write_file_meta
from tests.support.sigmf_files import noise

DATA = noise(120, 2)
PARTS = np.split(DATA, 3)
FLOWGRAPH = """
import numpy as np, pmt
from gnuradio import blocks, gr

def tag(offset, key, value):
    return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value, "srcid": pmt.PMT_F})

def time(offset, seconds):
    return tag(offset, "rx_time", pmt.make_tuple(pmt.from_uint64(1700000000), pmt.from_double(seconds)))

tags = [time(0, 0.5), tag(0, "rx_freq", pmt.from_double(9e8)), tag(30, "burst", pmt.PMT_T)]
tags += [time(70, 0.57), time(100, 0.625)]
sinks = ("inline", False, tags, 1), ("apart", True, tags, 1), ("slow", False, [], 0.5)
for name, detached, marks, relative in sinks:
    graph = gr.top_block()
    source = blocks.vector_source_c(np.fromfile("in", "c8").tolist(), False, 2, marks)
    layout = blocks.GR_FILE_FLOAT, True, 25, pmt.make_dict(), detached
    sink = blocks.file_meta_sink(16, name, 1000, relative, *layout)
    graph.connect(source, sink)
    graph.run()
    sink.close()
"""


def timed(*times, **fields):
    return [(meta_header(data, time, **fields), data) for data, time in zip(PARTS, times, strict=True)]


def test_what_gnu_radio_itself_writes(tmp_path, gnuradio_python):
    DATA.tofile(tmp_path / "in")
    subprocess.run([gnuradio_python, "-I", "-c", FLOWGRAPH], cwd=tmp_path, check=True)
    for name in ("inline", "apart", "apart.hdr", "apart*"):
        assert_holds(recording := open_recording(tmp_path / name), DATA, [(100, 25)])
        assert (recording.sample_rate, recording.frequency, recording.warnings) == (1000, 9e8, ())
    assert_holds(recording := open_recording(tmp_path / "slow"), DATA)
    assert "check --sample-rate" in recording.warnings[0]


@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize(
    ("times", "gaps"),
    [
        ((EPOCH, EPOCH + 0.04, EPOCH + 0.08), []),
        ((EPOCH + 0.99, EPOCH + 1.04, EPOCH + 1.081), [(40, 10), (90, 1)]),
        ((0, 0.04, 0.1), [(80, 20)]),
        ((0, EPOCH, EPOCH + 0.05), [(80, 10)]),
        ((5, 5, 5.08), []),
    ],
    ids=["none", "two", "from zero", "first tagged late", "another tag"],
)
def test_jumps_of_rx_time_are_gaps(tmp_path, detached, times, gaps):
    recording = open_recording(write_file_meta(tmp_path / "a.cfile", timed(*times), detached))
    assert_holds(recording, DATA, gaps)
    assert not recording.warnings


def test_the_users_rate_wins_over_a_stale_one(tmp_path):
    path = write_file_meta(tmp_path / "a", timed(1, 1.04, 1.09, rate=4000.0))
    assert_holds(open_recording(path, sample_rate=1000), DATA, [(80, 10)])


def test_dictionaries_from_before_version_3_9(tmp_path):
    old = [(header.replace(b"\x09\x07\x02", b"\x07\x07\x02"), data) for header, data in timed(0, 0.04, 0.08)]
    assert_holds(open_recording(write_file_meta(tmp_path / "a", old)), DATA)


@pytest.mark.parametrize("detached", [False, True])
def test_a_killed_recorder_and_a_cut_copy(tmp_path, detached):
    segments = [*timed(0, 0.04, 0.08)[:2], (meta_header(PARTS[2], 0.08, bytes=UInt64(0)), PARTS[2])]
    assert_holds(recording := open_recording(write_file_meta(tmp_path / "a", segments, detached)), DATA)
    assert "not closed" in recording.warnings[0]
    path = write_file_meta(tmp_path / "a", timed(0, 0.04, 0.08), detached)
    path.write_bytes(path.read_bytes()[:-20])
    assert_holds(recording := open_recording(path), DATA[:118])
    assert "truncated" in recording.warnings[0]


def test_flags_override_a_type_that_was_set_wrongly(tmp_path):
    path = write_file_meta(tmp_path / "a", timed(0, 0.04, 0.08, cplx=False))
    assert "--raw-datatype cf32_le" in open_recording(path).warnings[0]
    assert_holds(open_recording(path, raw_datatype="cf32_le"), DATA)


@pytest.mark.parametrize(
    "lie",
    [
        {"bytes": UInt64(1 << 62)},
        {"bytes": UInt64(9999)},
        {"bytes": UInt64(16)},
        {"bytes": UInt64(0)},
        {"strt": UInt64(1 << 40)},
        {"strt": UInt64(166)},
        {"size": 1 << 30},
        {"size": 0},
    ],
    ids=str,
)
def test_a_header_that_lies_is_refused(tmp_path, lie):
    with pytest.raises(InputError, match=r"damaged header|antennas"):
        open_recording(write_file_meta(tmp_path / "a", timed(0, 0.04, 0.08, **lie)))
