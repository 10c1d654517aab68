"""One socket an antenna: lining the streams up by offset into one stream of vectors."""

from collections import deque
from collections.abc import Generator, Iterator

import numpy as np

from ...messages import Notice
from ..wire import Piece, Tag

PATIENCE = 2.0  # seconds that the others wait for an antenna
_MOST_BYTES_AT_ONCE = 4 << 20


class _Lane:
    """One antenna's pieces that wait for the others'."""

    def __init__(self) -> None:
        self.pieces: deque[Piece] = deque()
        self.restarted: deque[Piece] | None = None  # from a sender that has begun to count again
        self.reach = 0
        self.nbytes = 0
        self.fresh = False  # it has sent since the last round
        self.due = 0.0  # when the others stop waiting for it
        self.absent = False  # zeros stand in
        self.stray = False  # its count has no origin in common with the others'

    def add(self, piece: Piece) -> None:
        if piece.offset < self.reach:
            self.restarted, self.stray = deque(), False
            self.recount()
        self.reach = piece.end
        if not self.stray:
            (self.pieces if self.restarted is None else self.restarted).append(piece)
            self.nbytes += piece.data.nbytes
            self.fresh |= self.restarted is None

    def recount(self) -> None:
        self.nbytes = sum(piece.data.nbytes for piece in (*self.pieces, *(self.restarted or ())))

    def unbroken_end(self, limit: int) -> int:
        """Return the offset up to which the first pieces have no gap, at most `limit`."""
        end = self.pieces[0].offset
        for piece in self.pieces:
            if piece.offset != end or end >= limit:
                break
            end = piece.end
        return min(end, limit)

    def take(self, end: int, tags: list[Tag]) -> Iterator[Piece]:
        """Remove and yield everything before offset `end`. Its tags go to `tags`."""
        while self.pieces and self.pieces[0].offset < end:
            offset, data, own_tags = self.pieces.popleft()
            tags += [tag for tag in own_tags if tag.offset < end]
            data, rest = data[: end - offset], data[end - offset :]
            if len(rest):
                self.pieces.appendleft(Piece(end, rest, [tag for tag in own_tags if tag.offset >= end]))
            self.nbytes -= data.nbytes
            yield Piece(offset, data)


class Merger:
    """Joins pieces of (n, 1) into pieces of (n, antennas).

    What one antenna lost in transport is left out for all, and so shows as a gap. An antenna that keeps the
    others waiting for `PATIENCE` is replaced by zeros until it returns. Memory stays within `capacity`
    bytes, and one message an antenna, if only antennas that `has_room` are read.
    """

    def __init__(self, antennas: int, capacity: int) -> None:
        self._lanes = [_Lane() for _ in range(antennas)]
        self._share = capacity // antennas
        self._cursor = 0
        self._tags: list[Tag] = []
        self._all_wait_anew = True

    def has_room(self, antenna: int) -> bool:
        return self._lanes[antenna].nbytes < self._share

    @property
    def waiting(self) -> bool:
        """Some antennas have samples that others have yet to match."""
        return any(lane.nbytes for lane in self._lanes)

    def add(self, antenna: int, piece: Piece) -> None:
        self._all_wait_anew |= piece.offset < self._lanes[antenna].reach
        self._lanes[antenna].add(piece)

    def merged(self, now: float) -> Iterator[Piece | Notice]:
        """Yield what can be joined at the time `now`, in seconds."""
        was_absent = self._absent()
        for lane in self._lanes:
            if lane.fresh or self._all_wait_anew or (lane.pieces and lane.nbytes >= self._share):
                lane.due = now + PATIENCE
            lane.absent &= not (lane.fresh and lane.pieces)
            lane.fresh = False
        while True:
            while piece := self._join():
                yield piece
            if not self.waiting or not (yield from self._stop_waiting(now)):
                break
        self._all_wait_anew = not self.waiting
        yield from self._tell_changes(was_absent)

    def _absent(self) -> set[int]:
        return {index for index, lane in enumerate(self._lanes) if lane.absent}

    def _join(self) -> Piece | None:
        present = {index: lane for index, lane in enumerate(self._lanes) if not lane.absent}
        while present and all(lane.pieces for lane in present.values()):
            start = max(self._cursor, *(lane.pieces[0].offset for lane in present.values()))
            if all(lane.pieces[0].offset == start for lane in present.values()):
                return self._fill(present, start)
            for lane in present.values():
                deque(lane.take(start, self._tags), maxlen=0)
        return None

    def _fill(self, present: dict[int, _Lane], start: int) -> Piece:
        value = next(iter(present.values())).pieces[0].data.dtype
        limit = start + _MOST_BYTES_AT_ONCE // (value.itemsize * len(self._lanes))
        self._cursor = min(lane.unbroken_end(limit) for lane in present.values())
        rows = np.zeros((len(self._lanes), self._cursor - start), value)
        tags, self._tags = self._tags, []
        for index, lane in present.items():
            for piece in lane.take(self._cursor, tags):
                rows[index, piece.offset - start : piece.end - start] = piece.data[:, 0]
        return Piece(start, rows.T, tags)

    def _stop_waiting(self, now: float) -> Generator[Notice, None, bool]:
        """Go on without what is overdue, and return whether anything was."""
        old = [lane for lane in self._lanes if lane.restarted is None]
        spent = not any(lane.pieces for lane in self._lanes)
        if not old or (spent and all(now >= lane.due for lane in old)):
            yield from self._restart()
            return True
        late = [
            index
            for index, lane in enumerate(self._lanes)
            if not (spent or lane.pieces or lane.absent) and now >= lane.due
        ]
        for index in late:
            self._lanes[index].absent = True
        alone = [index for index in late if self._lanes[index].restarted]
        yield from self._disown(alone, "restarted while the others did not")
        return bool(late)

    def _tell_changes(self, was_absent: set[int]) -> Iterator[Notice]:
        absent = self._absent()
        if silent := sorted(index for index in absent - was_absent if not self._lanes[index].stray):
            text = f"no samples for {PATIENCE:g} s from antenna(s) {_listed(silent)}; zeros stand in"
            yield Notice("antennas", text, len(silent), details={"antennas": silent})
        if back := sorted(was_absent - absent):
            yield Notice("sender", f"antenna(s) {_listed(back)} are sending again", warning=False)

    def _restart(self) -> Iterator[Notice]:
        behind = [index for index, lane in enumerate(self._lanes) if lane.restarted is None and lane.reach]
        for lane in self._lanes:
            lane.pieces, lane.absent, lane.restarted = lane.restarted or deque(), not lane.restarted, None
            lane.recount()
        self._cursor, self._tags = 0, []
        yield from self._disown(behind, "did not restart with the others")

    def _disown(self, antennas: list[int], reason: str) -> Iterator[Notice]:
        for index in antennas:
            lane = self._lanes[index]
            lane.stray, lane.restarted, lane.nbytes = True, None, 0
        if antennas:
            text = f"antenna(s) {_listed(antennas)} {reason}; zeros stand in until all restart together"
            yield Notice("antennas", text, len(antennas), details={"antennas": antennas})


def _listed(antennas: list[int]) -> str:
    return ", ".join(map(str, antennas))
