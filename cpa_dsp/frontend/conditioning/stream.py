"""Making an imperfect array's samples fit to decode, at next to no cost when they are so already."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._kernels.jit import kernel
from ...messages import Notice, Stream, as_complex
from ..buffer import check_order
from ..filters.mixing import as_parts
from ..interference.nulls import null_basis, project_out
from ..interference.scales import LinkScales
from ..interference.suppressor import Cleaned, Suppressor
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
    directions: np.ndarray | None = None
    """(k, M): the interferers to null."""

    @property
    def is_ready(self) -> bool:
        return self.correction is None and self.directions is None

    def corrected(self) -> np.ndarray:
        """Return (x − dc)·gain, nulled, as complex64 (n, M), with zeros for NaN; or `data` itself."""
        if self.is_ready:
            return self.data
        out = np.empty(self.data.shape[:2], np.complex64)
        width = 2 * self.data.shape[1]
        offsets, gains = self.correction or (np.zeros(width, np.float32), np.ones(width, np.float32))
        _correct(*as_parts(self.data), offsets, gains, out.view(np.float32))
        if self.directions is not None:
            project_out(out, null_basis(self.directions, gains[::2]))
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

    def __init__(self, stream: Stream, level_gains: bool, suppress: bool, link_rate: float | None) -> None:
        self._antennas = stream.antennas
        self._monitor = Monitor(stream.antennas, level_gains)
        self._non_finite = NonFiniteLog(stream.antennas)
        oversampling = stream.sample_rate / link_rate if stream.sample_rate and link_rate else 1.0
        scales = LinkScales.of(stream.link, oversampling) if stream.link else None
        self._unit = stream.link.modem.row_period if stream.link else 1
        self._held: list[Piece] | None = []
        self._directions: np.ndarray | None = None
        self._end = self._received = 0
        self._open_window(
            min(stream.link.frame_samples // 2, _FIRST_WINDOW) if stream.link else _FIRST_WINDOW
        )
        self._suppressor = Suppressor(stream, scales, self._length) if scales and suppress else None

    def push(self, start: int, data: np.ndarray) -> Iterator[Piece | Notice]:
        """Take samples (n, M) from index `start` on."""
        check_order(start, self._end)
        self._end = start + len(data)
        data = np.ascontiguousarray(data if data.dtype == np.int16 else as_complex(data))
        return self._take(
            self._suppressor.push(start, data) if self._suppressor else [Cleaned(start, data, data)]
        )

    def finish(self) -> Iterator[Piece | Notice]:
        yield from self._take(self._suppressor.finish() if self._suppressor else ())
        if self._filled:
            yield from self._close_window()

    def _take(self, items: Iterable[Cleaned | Notice]) -> Iterator[Piece | Notice]:
        for item in items:
            if isinstance(item, Notice):
                yield item
            else:
                yield from self._mend(item)

    def _mend(self, cleaned: Cleaned) -> Iterator[Piece | Notice]:
        start, raw, data, self._directions = cleaned
        is_finite = data.dtype == np.int16 or bool(np.isfinite(data.view(np.float32)).all())
        sent = seen = 0
        while seen < len(data):
            part = slice(seen, min(seen + self._length - self._filled, len(data)))
            self._sample(start + seen, raw[part], None if data is raw else data[part], is_finite)
            seen = part.stop
            if self._filled == self._length:
                before, first = self._monitor.correction, self._held is not None
                notices = list(self._close_window())
                if not first and self._monitor.correction is not before:
                    piece = Piece(start + sent, data[sent:seen], before, self._directions)
                    yield from self._release(piece, is_finite)
                    sent = seen
                yield from notices
        piece = Piece(start + sent, data[sent:], self._monitor.correction, self._directions)
        if self._held is not None:
            self._held.append(piece)
        elif sent < len(data):
            yield from self._release(piece, is_finite)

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
        self._cleaned_rows: list[np.ndarray] = []
        self._has_tones = False

    def _sample(self, start: int, part: np.ndarray, cleaned: np.ndarray | None, is_finite: bool) -> None:
        if not self._filled:
            self._window_start = start
        low, high = self._places.searchsorted((self._filled, self._filled + len(part)))
        if high > low:
            places = self._places[low:high] - self._filled
            self._rows.append(as_complex(part[places]))
            self._cleaned_rows.append(self._rows[-1] if cleaned is None else as_complex(cleaned[places]))
            self._has_tones |= cleaned is not None
        if not is_finite:
            self._non_finite.add(start, part)
        self._filled += len(part)

    def _close_window(self) -> Iterator[Piece | Notice]:
        yield from self._non_finite.notices(self._filled)
        if self._rows:
            rows, is_interfered = np.concatenate(self._rows), self._has_tones or self._directions is not None
            cleaned = np.concatenate(self._cleaned_rows) if is_interfered else None
            yield from self._monitor.examine(rows, self._window_start, cleaned, self._directions)
        held, self._held = self._held, None
        for piece in held or ():
            is_finite = bool(np.isfinite(piece.data).all())
            yield from self._release(replace(piece, correction=self._monitor.correction), is_finite)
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
        data = np.where(finite, piece.data, 0 if piece.is_ready else complex(np.nan, np.nan))
        for low, high in zip(edges[::2], edges[1::2], strict=True):
            yield replace(piece, start=piece.start + low, data=data[low:high])
