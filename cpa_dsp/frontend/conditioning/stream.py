"""Making an imperfect array's samples fit to decode, at next to no cost when they are so already."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._kernels.jit import kernel
from ...air.link import Link
from ...messages import Notice, as_complex
from ..buffer import check_order
from ..filters.mixing import as_parts
from .monitor import Correction, Monitor
from .non_finite import NonFiniteLog

_FIRST_WINDOW = 4096
_LONGEST_WINDOW = 1 << 19
_WINDOW_VALUES = 1 << 19  # samples × antennas examined in a window, at most
_ROUTINE_ROWS = 512  # samples examined in each later window, while there is nothing to correct


@dataclass(frozen=True, eq=False)
class Piece:
    """Consecutive samples, and what is still to be done to them."""

    start: int
    data: np.ndarray
    correction: Correction | None = None

    def corrected(self) -> np.ndarray:
        """Return (x − dc)·gain as complex64 (n, M), with zeros for what is not finite; or `data` itself."""
        if self.correction is None:
            return self.data
        out = np.empty(self.data.shape[:2], np.complex64)
        _correct(*as_parts(self.data), *self.correction, out.view(np.float32))
        return out


@kernel
def _correct(
    parts: np.ndarray, scale: float, offsets: np.ndarray, gains: np.ndarray, out: np.ndarray
) -> None:
    for n in range(len(out)):
        for j in range(out.shape[1]):
            value = (np.float32(parts[n, j]) * np.float32(scale) - offsets[j]) * gains[j]
            out[n, j] = value if abs(value) < np.inf else np.float32(0)


class Conditioning:
    """Examines a subsample of each window of the stream, and corrects the windows that follow.

    Only the first window is held back, to be corrected by what it shows itself. Windows are counted in
    samples received, so the result does not depend on the size of chunks. They double in length up to a
    limit, and hold whole slots, so that with no beacon a correction changes between slots.
    """

    def __init__(self, antennas: int, link: Link | None, level_gains: bool) -> None:
        self._antennas = antennas
        self._monitor = Monitor(antennas, level_gains)
        self._non_finite = NonFiniteLog(antennas)
        self._unit = link.modem.row_period if link else 1
        self._held: list[Piece] | None = []
        self._end = self._received = 0
        self._open_window(min(link.frame_samples // 2, _FIRST_WINDOW) if link else _FIRST_WINDOW)

    def push(self, start: int, data: np.ndarray) -> Iterator[Piece | Notice]:
        """Take samples (n, M) from index `start` on."""
        check_order(start, self._end)
        self._end = start + len(data)
        data = np.ascontiguousarray(data if data.dtype == np.int16 else as_complex(data))
        is_finite = data.dtype == np.int16 or bool(np.isfinite(data.view(np.float32)).all())
        sent = seen = 0
        while seen < len(data):
            part = data[seen : seen + self._length - self._filled]
            self._sample(start + seen, part, is_finite)
            seen += len(part)
            if self._filled == self._length:
                before, first = self._monitor.correction, self._held is not None
                notices = list(self._close_window())
                if not first and self._monitor.correction is not before:
                    yield from self._release(Piece(start + sent, data[sent:seen], before), is_finite)
                    sent = seen
                yield from notices
        if self._held is not None:
            self._held.append(Piece(start, data))
        elif sent < len(data):
            yield from self._release(Piece(start + sent, data[sent:], self._monitor.correction), is_finite)

    def finish(self) -> Iterator[Piece | Notice]:
        if self._filled:
            yield from self._close_window()

    def _open_window(self, length: int) -> None:
        self._length, self._filled = max(length // self._unit, 1) * self._unit, 0
        routine = self._held is None and self._monitor.correction is None
        count = min(
            self._length, _ROUTINE_ROWS if routine else _FIRST_WINDOW, _WINDOW_VALUES // self._antennas
        )
        # One row from each equal part, at an irregular place, so that none keeps step with the slots.
        edges = np.arange(count + 1) * self._length // count
        self._places = edges[:-1] + (np.diff(edges) * (np.arange(count) ** 2 * 0.618034 % 1)).astype(int)
        self._rows: list[np.ndarray] = []

    def _sample(self, start: int, part: np.ndarray, is_finite: bool) -> None:
        if not self._filled:
            self._window_start = start
        low, high = self._places.searchsorted((self._filled, self._filled + len(part)))
        if high > low:
            self._rows.append(as_complex(part[self._places[low:high] - self._filled]))
        if not is_finite:
            self._non_finite.add(start, part)
        self._filled += len(part)

    def _close_window(self) -> Iterator[Piece | Notice]:
        yield from self._non_finite.notices(self._filled)
        if self._rows:
            yield from self._monitor.examine(np.concatenate(self._rows), self._window_start)
        held, self._held = self._held, None
        for piece in held or ():
            is_finite = bool(np.isfinite(piece.data).all())
            yield from self._release(Piece(piece.start, piece.data, self._monitor.correction), is_finite)
        self._received += self._filled
        self._open_window(min(self._received, _LONGEST_WINDOW))

    def _release(self, piece: Piece, is_finite: bool) -> Iterator[Piece]:
        """Yield the piece, less the instants at which no antenna is finite: those become gaps."""
        if is_finite:
            yield piece
            return
        finite = np.isfinite(piece.data)
        keep = finite.any(axis=1)
        keep[0] |= piece.start == 0  # a gap needs a sample before it
        edges = np.flatnonzero(np.diff(keep, prepend=False, append=False)).tolist()
        data = np.where(finite, piece.data, complex(np.nan, np.nan) if piece.correction else 0)
        for low, high in zip(edges[::2], edges[1::2], strict=True):
            yield Piece(piece.start + low, data[low:high], piece.correction)
