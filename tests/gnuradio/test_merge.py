import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cpa_dsp.gnuradio.source.merge import PATIENCE, Merger
from cpa_dsp.gnuradio.wire import Piece, Tag
from tests.support.live import joined, notices, ramp


class Rig:
    def __init__(self, capacity=1 << 20):
        self.merger, self.items, self.now = Merger(3, capacity), [], 0.0

    def send(self, antennas, start, stop, tags=()):
        for antenna in antennas:
            self.merger.add(antenna, Piece(start, ramp(start, stop, 3)[:, [antenna]], tags))
            self.items += self.merger.merged(self.now)

    def wait(self):
        self.now += PATIENCE
        self.items += self.merger.merged(self.now)

    @property
    def pieces(self):
        return [item for item in self.items if isinstance(item, Piece)]


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(1, 30), st.booleans()), max_size=40))
def test_what_every_antenna_sent_comes_out_in_line(events):
    rig, reach, lost = Rig(), [0, 0, 0], set()
    for antenna, count, arrives in events:
        if arrives:
            rig.send([antenna], reach[antenna], reach[antenna] + count)
        else:
            lost |= set(range(reach[antenna], reach[antenna] + count))
        reach[antenna] += count
    for antenna in range(3):
        rig.send([antenna], reach[antenna], 1300)
    assert np.array_equal(joined(rig.pieces), np.delete(ramp(0, 1300, 3), sorted(lost), axis=0))
    assert all(piece.data[0, 0].real == piece.offset for piece in rig.pieces)
    assert not rig.merger.waiting


def test_a_tag_leaves_with_its_sample():
    rig, tag = Rig(), Tag(15, "rx_rate", 1.0)
    rig.send([0], 0, 20, [tag])
    rig.send([1, 2], 0, 10)
    rig.send([1, 2], 10, 20)
    assert [piece.tags for piece in rig.pieces] == [[], [tag]]


def test_a_dead_antenna_holds_the_others_only_for_a_while_and_may_return():
    rig = Rig(capacity=3 * 8 * 100)
    rig.send([0, 1], 0, 100)
    assert [rig.merger.has_room(antenna) for antenna in range(3)] == [False, False, True]
    rig.wait()
    assert rig.merger.has_room(0)
    rig.send([2, 0, 1], 100, 150)
    expected = ramp(0, 150, 3)
    expected[:100, 2] = 0
    assert np.array_equal(joined(rig.pieces), expected)
    assert [notice.details for notice in notices(rig.items, "antennas")] == [{"antennas": [2]}]
    assert "2 are sending again" in notices(rig.items, "sender")[0].text


def test_a_restart_after_a_ragged_end_lines_up_again():
    for pause in (False, True):
        rig = Rig()
        rig.send([0, 1, 2], 0, 50)
        rig.send([0], 50, 70)
        if pause:
            rig.wait()
        rig.send([0, 1, 2], 0, 30)
        assert rig.pieces[-1].offset == 0
        assert np.array_equal(rig.pieces[-1].data, ramp(0, 30, 3))


def test_an_antenna_that_restarts_alone_is_left_out():
    rig = Rig()
    rig.send([0, 1, 2], 0, 50)
    rig.send([1], 0, 40)
    rig.send([0, 2], 50, 60)
    rig.wait()
    rig.send([1], 40, 90)
    rig.send([0, 2], 60, 90)
    assert "restarted while" in notices(rig.items, "antennas")[0].text
    assert np.array_equal(joined(rig.pieces[1:]), ramp(50, 90, 3) * [1, 0, 1])
    assert not rig.merger.waiting


def test_a_ragged_end_is_waited_for_once():
    rig = Rig()
    for antenna in range(3):
        rig.send([antenna], 0, 10 + 10 * antenna)
    rig.wait()
    assert not rig.merger.waiting
    assert [notice.details for notice in notices(rig.items, "antennas")] == [{"antennas": [0, 1]}]


def test_a_pause_of_all_antennas_is_no_fault():
    rig = Rig()
    rig.send([0, 1, 2], 0, 10)
    rig.now += 10 * PATIENCE
    rig.send([0, 1, 2], 10, 20)
    assert rig.items == rig.pieces
    assert np.array_equal(joined(rig.pieces), ramp(0, 20, 3))
