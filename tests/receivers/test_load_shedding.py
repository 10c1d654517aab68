import numpy as np
import pytest

from cpa_blocks import (
    ArraySource,
    Demodulator,
    InterferenceCanceller,
    MatchedFilter,
    PilotEstimator,
    Synchronizer,
)
from cpa_dsp import InputError, Notice, Packets, Scenario, simulate
from cpa_dsp.gnuradio.source.backlog import Backlog
from cpa_dsp.gnuradio.source.timeline import Run
from cpa_dsp.receivers.load_shedding import Gauge, effort_at
from tests.support.frames import SMALL
from tests.support.live import GRID, notices, ramp


def test_the_effort_follows_the_gauge_down_and_up_again(tmp_path):
    samples = simulate(Scenario(SMALL, antennas=16, users=90, frames=4)).samples
    messages = ArraySource(samples=samples, link=SMALL, chunk_samples=SMALL.frame_samples).run()
    for block in (Synchronizer(), PilotEstimator(), MatchedFilter(), Demodulator()):
        messages = block.run(messages)
    gauge = Gauge(tmp_path / "gauge")

    def filling():
        for message, fill in zip(messages, [0.1, 5 / 16, 0.9, 0], strict=True):
            gauge.write(fill)
            yield message

    items = InterferenceCanceller(gauge=tmp_path / "gauge").run(filling())
    gauge.close()
    frames = [frame for item in items if isinstance(item, Packets) for frame in item.finished]
    assert [frame.effort for frame in frames] == [100, 10, 1, 100]
    assert frames[2].out_of_effort and frames[2].packets < min(frames[0].packets, frames[3].packets)
    told = [item for item in items if isinstance(item, Notice) and "effort" in item.topic]
    assert [(one.details["frame"], one.warning) for one in told] == [(1, True), (3, False)]


@pytest.mark.parametrize("frames", [3, 4, 9, 100])
def test_the_effort_is_at_its_least_before_a_frame_is_dropped(frames):
    backlog, efforts = Backlog(2, GRID, frames * 1600, lossless=False), []
    for start in range(0, 100 * (frames + 1), 100):
        efforts.append(effort_at(backlog.fill, 100))
        backlog.put(Run(start, ramp(start, start + 100)))
    assert notices([backlog.take(0)], "dropped_frames")[0].count == 1
    assert efforts[:2] == [100, 100] and efforts[-2] == 1 and np.all(np.diff(efforts) <= 0)


def test_a_gauge_never_overwrites_another_file(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="no gauge"):
        Gauge(tmp_path / "notes")


@pytest.mark.parametrize(("seconds", "effort"), [(0, 100), (1.9, 100), (5, 10), (8, 1)])
def test_a_long_wait_lowers_the_effort_though_the_buffer_has_room(monkeypatch, seconds, effort):
    backlog = Backlog(2, GRID, 1 << 30, lossless=False)
    for start, now in ((0, 0), (500, seconds)):
        monkeypatch.setattr("time.monotonic", lambda now=now: now)
        backlog.put(Run(start, ramp(start, start + 100)))
    assert effort_at(backlog.fill, 100) == effort
    backlog.close()
    assert backlog.fill == 0
