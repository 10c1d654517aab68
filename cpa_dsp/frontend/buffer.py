"""The recent samples of a stream that has gaps, addressed by sample index."""

from bisect import bisect_right

import numpy as np

from ..errors import InputError
from ..messages import as_complex


class SampleBuffer:
    """Keeps chunks by reference, so that a gap of any length takes no memory."""

    def __init__(self) -> None:
        self.end = 0
        """One past the index of the last sample so far."""
        self._starts: list[int] = []
        self._chunks: list[np.ndarray] = []

    def append(self, start: int, data: np.ndarray) -> None:
        """Add samples (n, M), in either form, from index `start` on."""
        check_order(start, self.end)
        if len(data):
            self._starts.append(start)
            self._chunks.append(np.ascontiguousarray(data if data.dtype == np.int16 else as_complex(data)))
            self.end = start + len(data)

    def discard_before(self, index: int) -> None:
        """Let go of chunks that end before `index`."""
        count = self._place(index)
        del self._starts[:count], self._chunks[:count]

    def run_from(self, index: int) -> tuple[int, int]:
        """Return the first index from `index` on that has a sample, and where that sample's chunk ends."""
        for place in range(self._place(index), len(self._starts)):
            stop = self._starts[place] + len(self._chunks[place])
            if stop > index:
                return max(index, self._starts[place]), stop
        return max(index, self.end), max(index, self.end)

    def holes(self, start: int, stop: int) -> list[tuple[int, int]]:
        """Return the ranges within [start, stop) that have no samples."""
        found: list[tuple[int, int]] = []
        while start < stop:
            present, chunk_end = self.run_from(start)
            if present == chunk_end:
                return [*found, (start, stop)]
            if present > start:
                found.append((start, min(present, stop)))
            start = chunk_end
        return found

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return samples [start, stop), with zeros for those missing: a view, if one chunk has them all."""
        places = slice(self._place(start), self._place(stop - 1) + 1)
        starts, chunks = self._starts[places], self._chunks[places]
        if starts[0] <= start and stop <= starts[0] + len(chunks[0]):
            return chunks[0][start - starts[0] : stop - starts[0]]
        pieces = [
            chunk[max(start - at, 0) : max(stop - at, 0)] for at, chunk in zip(starts, chunks, strict=True)
        ]
        if len({piece.dtype for piece in pieces}) > 1:
            pieces = [as_complex(piece) for piece in pieces]
        if sum(map(len, pieces)) == stop - start:
            return np.concatenate(pieces)
        window = np.zeros((stop - start, *pieces[0].shape[1:]), pieces[0].dtype)
        for at, piece in zip(starts, pieces, strict=True):
            window[max(at - start, 0) :][: len(piece)] = piece
        return window

    def _place(self, index: int) -> int:
        return max(bisect_right(self._starts, index) - 1, 0)


def check_order(start: int, end: int) -> None:
    """Refuse samples from index `start` on, in a stream that has already reached `end`."""
    if start < end:
        raise InputError(f"the sample index went back from {end} to {start}; a source must count upwards")
