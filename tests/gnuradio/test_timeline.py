import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpa_dsp.files.pmt import UInt64
from cpa_dsp.gnuradio.source.reader import Reader
from cpa_dsp.gnuradio.source.timeline import Timeline
from cpa_dsp.gnuradio.wire import Piece, Tag
from cpa_dsp.messages import Notice
from tests.support.live import FLOATING, GRID, joined, message, notices, ramp, spans

RATE = 25e6


def stamp(offset, sample):
    """The tag of a radio whose clock says that item `offset` is its sample number `sample`."""
    seconds, rest = divmod(sample + 24_999_990, int(RATE))
    return Tag(offset, "rx_time", (UInt64(1_700_000_000 + seconds), rest / RATE))


def place(*pieces, framing=GRID, rate=RATE):
    timeline = Timeline(framing, rate)
    return [
        item
        for start, stop, *tags in pieces
        for item in timeline.place(Piece(start, ramp(start, stop), tags))
    ]


def gaps(items):
    return [tuple(notice.details.values()) for notice in notices(items, "gap")]


def test_the_captured_overflow_is_100_samples(shared):
    reader, timeline = Reader("here", 1, tags=True, key=None), Timeline(None, None)
    contents = [(shared / "gnuradio" / f"push_rx_time_{number}.bin").read_bytes() for number in (0, 1)]
    items = [
        item for content in contents for piece in reader.read([content]) for item in timeline.place(piece)
    ]
    assert gaps(items) == [("overflow", 5, 100)]
    assert spans(items) == [(0, 5), (105, 108)]
    assert (timeline.sample_rate, timeline.frequency) == (1e6, 915e6)


def test_transport_loss_and_an_overflow_are_each_counted_once():
    items = place((0, 50, stamp(0, 0)), (80, 120), (120, 200, *[stamp(150, 151)] * 64))
    assert gaps(items) == [("transport", 50, 30), ("overflow", 150, 1)]
    assert spans(items) == [(0, 50), (80, 150), (151, 201)]


def test_a_retune_is_no_loss():
    items = place(
        (0, 50, stamp(0, 0), Tag(0, "rx_freq", 9e8)), (50, 99, stamp(60, 60), Tag(60, "rx_freq", 1e9))
    )
    assert spans(items) == [(0, 99)]
    assert [item.warning for item in items if isinstance(item, Notice)] == [False]


@pytest.mark.parametrize("sample", [10, -(10**9), 10**15])
def test_a_clock_that_is_set_moves_no_samples_and_later_loss_is_still_found(sample):
    items = place((0, 50, stamp(0, 0)), (50, 99, stamp(50, sample), stamp(70, sample + 27)))
    assert len(notices(items, "clock")) == 1
    assert gaps(items) == [("overflow", 70, 7)]


def test_with_no_rate_an_overflow_is_doubted_aloud():
    items = place((0, 50, stamp(0, 0), stamp(20, 90)), rate=None)
    assert "give the sample rate" in notices(items, "clock")[0].text
    assert spans(items) == [(0, 50)]


def test_the_radios_rate_wins_and_the_difference_is_told():
    items = place((0, 50, stamp(0, 0), Tag(0, "rx_rate", RATE), stamp(20, 23)), rate=1e6)
    assert "25000000 S/s" in notices(items, "sender")[0].text
    assert gaps(items) == [("overflow", 20, 3)]


def test_antennas_whose_clocks_differ_are_told():
    assert "differ" in notices(place((0, 50, stamp(0, 0), stamp(0, 4))), "clock")[0].text


def test_a_restart_moves_on_to_the_next_frame():
    items = place((0, 130, stamp(0, 0)), (0, 100, stamp(0, 10**6)))
    assert gaps(items) == [("restart", 130, None)]
    assert spans(items) == [(0, 130), (200, 300)]
    assert spans(place((0, 530), (220, 300))) == [(0, 530), (620, 700)]
    assert spans(place((0, 130), (0, 50), framing=FLOATING)) == [(0, 130), (131, 181)]


def test_a_late_subscriber_starts_at_the_next_frame():
    items = place((1230, 1250), (1250, 1400))
    assert spans(items) == [(0, 100)]
    assert np.array_equal(joined(items), ramp(1300, 1400))
    assert spans(place((1230, 1400), framing=FLOATING)) == [(0, 170)]


numbers = st.floats() | st.integers(-(2**63), 2**63 - 1) | st.sampled_from([0, 1, 0.5, 1e6])
tags = st.builds(
    Tag,
    st.integers(0, 40),
    st.sampled_from(["rx_time", "rx_rate", "rx_freq", "other", ["rx_time"]]),
    numbers | st.tuples(numbers, numbers) | st.none(),
)
messages = st.builds(
    message, st.integers(0, 30), st.builds(ramp, st.just(0), st.integers(0, 9)), st.lists(tags)
)


@settings(max_examples=100)
@given(st.lists(st.tuples(messages, st.integers(0, 200), st.binary(max_size=2)), max_size=6))
def test_damaged_messages_never_raise_or_turn_the_stream_back(sent):
    reader, timeline = Reader("here", 2, tags=True, key=None), Timeline(GRID, 1e6)
    items = list(reader.read([message(0, ramp(0, 1))])) + list(reader.read([message(1, ramp(1, 2))]))
    for content, position, damage in sent:
        items += reader.read([content[:position] + damage + content[position + len(damage) :]])
    runs = [run for item in items if isinstance(item, Piece) for run in timeline.place(item)]
    edges = [edge for span in spans(runs) for edge in span]
    assert edges == sorted(set(edges))
    assert edges[0] == 0
    assert edges[-1] < 2**63


@pytest.mark.parametrize("missed", [[(1200, 1250)], [(0, 20), (30, 50)]], ids=["late", "transport"])
@pytest.mark.parametrize(("framing", "jump"), [(GRID, 0), (FLOATING, 1)])
def test_an_overflow_whose_baseline_was_missed_is_a_gap_of_unknown_length(missed, framing, jump):
    at = missed[-1][1]
    items = place(*missed, (at, at + 40, stamp(at, 5000), stamp(at + 20, 5027)), framing=framing)
    assert gaps(items)[-2:] == [("overflow", 50, None), ("overflow", 70 + jump, 7)]
    assert "numbered too low" in notices(items, "gap")[-2].text


def test_a_first_time_tag_that_hides_no_loss_is_only_a_baseline():
    assert not gaps(place((0, 50, stamp(12, 0))))  # a filter delayed it
    assert not gaps(place((1230, 1300, stamp(1230, 9000)), framing=FLOATING))


@pytest.mark.parametrize("factor", [4, 10, 1 / 2, 4 / 5])
@pytest.mark.parametrize("rounding", [-1, 0, 1])
def test_the_given_rate_wins_over_a_tag_from_before_a_resampler(factor, rounding):
    def radio(offset, sample):
        return stamp(offset, sample), Tag(offset, "rx_rate", factor * RATE), Tag(offset, "rx_freq", 9e8)

    items = place((0, 900, *radio(0, 0), *radio(300 + rounding, 300), *radio(600 + rounding, 725)))
    assert gaps(items) == [("overflow", 600 + rounding, 125)]
    assert ["resampled" in notice.text for notice in notices(items, "sender")] == [True]
    assert not notices(items, "clock")


def test_a_gap_measured_at_the_tags_rate_says_so():
    items = place((0, 50, stamp(0, 0), Tag(0, "rx_rate", RATE), stamp(20, 23)), rate=None)
    assert "give --sample-rate" in notices(items, "gap")[0].text


def soapy(offset, frequency=9e8, rate=RATE):
    """The tags of two channels of a device with no clock."""
    return [Tag(offset, "rx_rate", rate), Tag(offset, "rx_freq", frequency)] * 2


def test_repeated_rate_and_frequency_mark_an_overflow():
    items = place((0, 50, *soapy(0)), (50, 99, *soapy(60)), framing=FLOATING)
    assert gaps(items) == [("overflow", 60, None)]
    assert spans(items) == [(0, 60), (61, 100)]
    assert gaps(place((1200, 1300, *soapy(1260)))) == [("overflow", 60, None)]
    stuck_clock = [*soapy(0), stamp(0, 0), *soapy(60), stamp(60, 0)]
    assert gaps(place((0, 99, *stuck_clock))) == [("overflow", 60, None)]


def test_a_new_rate_or_frequency_or_a_restart_marks_no_overflow():
    assert not gaps(place((0, 99, *soapy(0), *soapy(30, 1e9), *soapy(60, 1e9, 2 * RATE))))
    assert gaps(place((0, 100, *soapy(0)), (0, 100, *soapy(0)))) == [("restart", 100, None)]
