from itertools import islice

import numpy as np
import pytest

from cpa_blocks import SigMFSource
from cpa_dsp.errors import InputError
from cpa_dsp.messages import Notice, Samples
from tests.support.sigmf_files import noise, segments, write_pair

DATA = noise(1000, 2)
LINK = {"slots": 3, "slot_length": 100, "pilots": 4, "replicas": 1}


def outline(items):
    return [(item.start, len(item)) if isinstance(item, Samples) else item.topic for item in items]


def test_a_gap_is_a_notice_and_a_jump(tmp_path):
    source = SigMFSource(
        path=write_pair(tmp_path / "x", DATA, segments((0, 9), (450, 559))), chunk_samples=400
    )
    items = source.run()
    assert outline(items) == [(0, 400), (400, 50), "gap", (550, 250), (800, 300)]
    assert items[2].details == {"sample": 450, "missing": 100}
    np.testing.assert_array_equal(
        np.concatenate([item.iq for item in items if not isinstance(item, Notice)]), DATA
    )


@pytest.mark.parametrize(
    ("first", "stop", "expected", "total"),
    [
        (100, 600, [(100, 350), "gap", (550, 50)], 400),
        (600, None, [(600, 500)], 500),
        (2000, None, ["no_samples"], 0),
    ],
)
def test_a_range_keeps_its_stream_indices(tmp_path, first, stop, expected, total):
    meta = write_pair(tmp_path / "x", DATA, segments((0, 0), (450, 550)))
    source = SigMFSource(path=meta, first_sample=first, stop_sample=stop)
    assert (outline(source.run()), source.total_items()) == (expected, total)


def test_a_loop_goes_on_at_a_frame_boundary(tmp_path):
    source = SigMFSource(path=write_pair(tmp_path / "x", DATA), link=LINK, loop=True)
    assert outline(islice(source.generate(), 3)) == [(0, 1000), (1200, 1000), (2400, 1000)]


@pytest.mark.parametrize(
    ("datatype", "slots", "size"), [("ci16_le", 30, 9000), ("ci16_le", 200, 20000), ("cf32_le", 300, 5100)]
)
def test_chunks_hold_whole_frames_or_slots(tmp_path, datatype, slots, size):
    meta = write_pair(
        tmp_path / "x", bytes(9 << 20), fields={"core:datatype": datatype, "core:num_channels": 64}
    )
    data = SigMFSource(path=meta, link=LINK | {"slots": slots}).run()[0].data
    assert (len(data), data.flags.c_contiguous, data.flags.aligned, data.flags.writeable) == (
        size,
        True,
        True,
        True,
    )


def test_link_keys_win_over_the_recording_s(tmp_path):
    meta = write_pair(tmp_path / "x", DATA, fields={f"cpa:{key}": value for key, value in LINK.items()})
    link = SigMFSource(path=meta, link={"activity": 0.5}).run()[0].stream.link
    assert (link.slots, link.replicas, link.activity) == (3, None, 0.5)


@pytest.mark.parametrize(
    ("data", "fields", "settings", "words"),
    [
        (None, {}, {}, "no data file"),
        (DATA, {"cpa:version": 2}, {}, "cpa:version is 2"),
        (DATA, {}, {"chunk_samples": 0}, "at least 1"),
        (DATA, {}, {"first_sample": -1}, "at least 0"),
    ],
)
def test_bad_input_is_found_before_the_start(tmp_path, data, fields, settings, words):
    with pytest.raises(InputError, match=words):
        SigMFSource(path=write_pair(tmp_path / "x", data, fields=fields), **settings).check()
