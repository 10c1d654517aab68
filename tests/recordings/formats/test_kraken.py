import struct

import numpy as np
import pytest

from cpa_dsp import InputError, open_recording
from tests.support.recorders import assert_holds, kraken_block
from tests.support.sigmf_files import noise

DATA = noise(240, 5)
BLOCKS = np.split(DATA, 12)


def write(folder, blocks):
    for number, block in enumerate(blocks):
        (folder / f"block_{number}.iqf").write_bytes(block + bytes(64))
    return folder


def test_blocks_join_in_numeric_order_however_they_are_named(tmp_path):
    write(tmp_path, [kraken_block(data, 2**32 - 5 + number) for number, data in enumerate(BLOCKS)])
    for name in (tmp_path, tmp_path / "*.iqf", sorted(tmp_path.iterdir())):
        assert_holds(recording := open_recording(name), DATA)
        assert (recording.sample_rate, recording.frequency, recording.warnings) == (1000, 868e6, ())
    assert "is read alone" in open_recording(tmp_path / "block_3.iqf").warnings[0]


def test_names_out_of_order_and_concatenated_files(tmp_path):
    blocks = [kraken_block(data, number) for number, data in enumerate(BLOCKS)]
    assert_holds(open_recording(write(tmp_path, [b"".join(blocks[6:]), *blocks[:6]])), DATA)


@pytest.mark.parametrize("buffers", [1, 4])
@pytest.mark.parametrize("kept", [(0, 1, 3, 4, 7), (0, 2), (0, 2, 4)])
@pytest.mark.parametrize("is_counted", [True, False], ids=["lost after the decimator", "lost before it"])
def test_missing_blocks_are_gaps(tmp_path, buffers, kept, is_counted):
    blocks = [
        kraken_block(BLOCKS[number], buffers * number, number if is_counted else place, 20 * number)
        for place, number in enumerate(kept)
    ]
    recording = open_recording(write(tmp_path, blocks))
    assert [start for start, _ in recording.chunks(20)] == [20 * number for number in kept]


def test_a_block_of_one_and_a_half_buffers_invents_no_gap(tmp_path):
    blocks = [kraken_block(data, number * 3 // 2, number) for number, data in enumerate(BLOCKS)]
    assert_holds(open_recording(write(tmp_path, blocks)), DATA)


def test_calibration_and_cut_blocks_are_gaps(tmp_path):
    blocks = [kraken_block(data, number, frame_type=3 * (number == 2)) for number, data in enumerate(BLOCKS)]
    blocks[5] = blocks[5][:1300]
    recording = open_recording(write(tmp_path, blocks))
    assert_holds(recording, np.delete(DATA, np.r_[40:60, 100:120], 0), [(40, 20), (100, 20)])
    assert "block_5.iqf is truncated" in recording.warnings[0]


@pytest.mark.parametrize(
    ("offset", "value", "words"),
    [(64, 2**32 - 1, "too short"), (28, 2**31, "too short"), (28, 4, "one capture's"), (0, 1, "sync word")],
)
def test_a_header_that_lies_is_refused(tmp_path, offset, value, words):
    block = bytearray(kraken_block(BLOCKS[1], 1))
    struct.pack_into("<I", block, offset, value)
    with pytest.raises(InputError, match=words):
        open_recording(write(tmp_path, [kraken_block(BLOCKS[0], 0), block]))
