"""One socket an antenna: lining the streams up by offset into one stream of vectors."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from ..messages import Notice
from .wire import VALUE, Piece, Tag

PATIENCE = 2.0  # seconds that the others wait for an antenna
_MOST_BYTES_AT_ONCE = 4 << 20


class _Lane:
    """One antenna's pieces that wait for the others'."""

    def __init__(self) -> None:
        self.pieces: deque[Piece] = deque()
        self.restarted: deque[Piece] | None = None  # from a sender that has begun to count again
        self.reach = 0
        self.nbytes = 0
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
        self._waiting_since: float | None = None

    def has_room(self, antenna: int) -> bool:
        return self._lanes[antenna].nbytes < self._share

    @property
    def waiting(self) -> bool:
        """Some antennas have samples that others have yet to match."""
        return any(lane.nbytes for lane in self._lanes)

    def add(self, antenna: int, piece: Piece) -> Iterator[Notice]:
        lane = self._lanes[antenna]
        lane.add(piece)
        if lane.absent and lane.pieces:
            lane.absent = False
            yield Notice("antennas", f"antenna {antenna} is sending again", warning=False)

    def merged(self, now: float) -> Iterator[Piece | Notice]:
        """Yield what can be joined at the time `now`, in seconds."""
        while piece := self._join():
            self._waiting_since = None
            yield piece
        if not self.waiting:
            self._waiting_since = None
        elif all(lane.restarted is not None for lane in self._lanes):
            yield from self._restart()
            yield from self.merged(now)
        elif self._waiting_since is None:
            self._waiting_since = now
        elif now - self._waiting_since >= PATIENCE:
            self._waiting_since = None
            yield from self._give_up() if any(lane.pieces for lane in self._lanes) else self._restart()
            yield from self.merged(now)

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
        limit = start + _MOST_BYTES_AT_ONCE // (VALUE.itemsize * len(self._lanes))
        self._cursor = min(lane.unbroken_end(limit) for lane in present.values())
        rows = np.zeros((len(self._lanes), self._cursor - start), VALUE)
        tags, self._tags = self._tags, []
        for index, lane in present.items():
            for piece in lane.take(self._cursor, tags):
                rows[index, piece.offset - start : piece.end - start] = piece.data[:, 0]
        return Piece(start, rows.T, tags)

    def _give_up(self) -> Iterator[Notice]:
        late = [index for index, lane in enumerate(self._lanes) if not lane.pieces and not lane.absent]
        alone = [index for index, lane in enumerate(self._lanes) if lane.restarted and not lane.pieces]
        for index in late:
            self._lanes[index].absent = True
        if silent := [index for index in late if index not in alone]:
            text = f"no samples for {PATIENCE:g} s from antenna(s) {_listed(silent)}; zeros stand in"
            yield Notice("antennas", text, len(silent), details={"antennas": silent})
        yield from self._disown(alone, "restarted while the others did not")

    def _restart(self) -> Iterator[Notice]:
        behind = [index for index, lane in enumerate(self._lanes) if lane.restarted is None and lane.reach]
        for lane in self._lanes:
            lane.pieces, lane.absent, lane.restarted = lane.restarted or deque(), not lane.restarted, None
            lane.recount()
        self._cursor, self._tags, self._waiting_since = 0, [], None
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
