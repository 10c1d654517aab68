"""A live run that cannot keep up gives way in order, and 16-bit samples go through as they are."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from cpa_blocks import GnuRadioSink, SigMFSource
from cpa_dsp import RecordingWriter, Scenario, Stream, open_recording, simulate
from tests.support.frames import SMALL
from tests.support.in_process import cpa_in_process
from tests.support.live import free_address

FRAMES = 200


@pytest.fixture(scope="module")
def crowd(tmp_path_factory):
    """One frame that takes far longer to decode than the 5 ms that it lasts."""
    base = tmp_path_factory.mktemp("crowd") / "crowd"
    with RecordingWriter(
        base, Stream(antennas=16, link=SMALL, sample_rate=256e3), "ci16_le", scale=0.02
    ) as writer:
        writer.write(simulate(Scenario(SMALL, antennas=16, users=130)).samples)
    return base


def decode_live(crowd, folder, frames, *flags):
    address, (frame,) = free_address(), SigMFSource(path=crowd).run()
    sink = GnuRadioSink(address=address, tags=True, paced=True, datatype="ci16_le")
    flags += ("--datatype", "ci16_le", "--tags", "--buffer-mib", 1, "--frames", frames, "--no-diagnose")
    flags += ("--like", crowd, "--frame-log", folder / "frames", "-o", folder / "packets")
    with ThreadPoolExecutor() as pool:
        pool.submit(sink.run, (frame.replace(start=n * len(frame)) for n in range(frames)))
        result = cpa_in_process("decode", address, *flags)
    return [json.loads(line) for line in (folder / "frames").read_text().splitlines()], result.stderr


def test_the_effort_is_lowered_and_every_frame_is_accounted_for(crowd, tmp_path):
    frames, told = decode_live(crowd, tmp_path, FRAMES)
    lowered = sum(frame["effort"] < 100 for frame in frames)
    assert lowered and f"{lowered} frames decoded at a lowered effort" in told
    assert len(frames) == FRAMES or f"{FRAMES - len(frames)} dropped frame" in told


def test_an_explicit_effort_is_kept_and_frames_are_dropped_instead(crowd, tmp_path):
    frames, told = decode_live(crowd, tmp_path, FRAMES, "--effort", 30)
    assert {frame["effort"] for frame in frames} == {30}
    assert f"{FRAMES - len(frames)} dropped frames" in told


def test_lossless_keeps_the_effort_and_records_the_samples_as_they_came(crowd, tmp_path):
    frames, _ = decode_live(crowd, tmp_path, 16, "--lossless", "--record", tmp_path / "saved")
    assert [frame["effort"] for frame in frames] == [100] * 16
    assert open_recording(tmp_path / "saved").datatype == "ci16_le"
    assert (tmp_path / "saved.sigmf-data").read_bytes() == 16 * crowd.with_suffix(".sigmf-data").read_bytes()
