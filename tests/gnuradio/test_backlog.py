import threading

import numpy as np
import pytest

from cpa_dsp.gnuradio.source.backlog import PAGE_BYTES, Backlog
from cpa_dsp.gnuradio.source.timeline import Run
from cpa_dsp.messages import Notice
from tests.support.live import FLOATING, GRID, joined, notices, ramp, spans

FRAME_BYTES = 100 * 2 * 8


def put(backlog, start, stop, size=37):
    for first in range(start, stop, size):
        backlog.put(Run(first, ramp(first, min(stop, first + size))))


def empty(backlog):
    backlog.close()
    return list(iter(lambda: backlog.take(0), None))


def test_small_messages_are_gathered_up_to_a_page():
    backlog, rows = Backlog(2, GRID, 1 << 30, lossless=False), PAGE_BYTES // FRAME_BYTES * 100
    put(backlog, 0, rows + 500, size=1000)
    runs = empty(backlog)
    assert [len(run.data) for run in runs] == [rows, 500]
    assert np.array_equal(joined(runs), ramp(0, rows + 500))


def test_pages_hold_whole_frames_again_soon_after_a_gap():
    backlog = Backlog(2, GRID, 9 * FRAME_BYTES, lossless=False)  # a page takes a quarter
    put(backlog, 0, 130)
    put(backlog, 170, 800)
    runs = empty(backlog)
    assert spans(runs) == [(0, 130), (170, 800)]
    assert [(run.start, len(run.data)) for run in runs[-2:]] == [(400, 200), (600, 200)]


def test_a_few_samples_do_not_wait_for_more():
    backlog = Backlog(2, GRID, 1 << 30, lossless=False)
    put(backlog, 0, 3)
    assert len(backlog.take(60).data) == 3


@pytest.mark.parametrize(("framing", "words"), [(GRID, "6 frame(s)"), (FLOATING, "cuts the frames")])
def test_whole_frames_are_dropped_and_counted(framing, words):
    backlog = Backlog(2, framing, 4 * FRAME_BYTES, lossless=False)
    put(backlog, 0, 950)
    items = [backlog.take(1) for _ in range(5)]
    put(backlog, 950, 1200)
    items += empty(backlog)
    assert spans(items) == [(0, 400), (1000, 1200)]
    assert np.array_equal(joined(items), np.concatenate([ramp(0, 400), ramp(1000, 1200)]))
    (notice,) = notices(items, "dropped_frames")
    assert notice.count == 6
    assert words in notice.text


def test_lossless_holds_the_writer_back():
    backlog = Backlog(2, GRID, 2 * FRAME_BYTES, lossless=True)
    writer = threading.Thread(target=lambda: (put(backlog, 0, 2000), backlog.close()))
    writer.start()
    writer.join(0.2)
    assert writer.is_alive()
    items = []
    while not backlog.exhausted:
        items.append(backlog.take(1))
    assert np.array_equal(joined(items), ramp(0, 2000))


def test_a_flood_of_notices_keeps_its_count_in_bounded_memory():
    backlog = Backlog(2, GRID, FRAME_BYTES, lossless=False)
    for number in range(1500):
        backlog.tell(Notice("gap" if number % 3 else "clock", "text"))
    items = empty(backlog)
    assert len(items) <= 1000
    assert [sum(notice.count for notice in notices(items, topic)) for topic in ("gap", "clock")] == [
        1000,
        500,
    ]
