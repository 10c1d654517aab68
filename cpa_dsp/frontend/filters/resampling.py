"""Bringing a capture to the link's sample rate and centre frequency."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..._kernels.jit import kernel
from ..buffer import SampleBuffer
from .mixing import shift_down

MOST_RATIO = 1024
_ZEROS = 16  # of the sinc, on each side: flat to 0.43 of the lower rate, and 68 dB down from 0.58
_KAISER = 7.0
_TABLE_STEPS = 512  # between two zeros
_PIECE_VALUES = 1 << 19


class Resampler:
    """Moves `frequency` (cycles an input sample) to 0, and gives output j at input time j·`step`.

    Each output depends on its own index alone, so gaps stay gaps and chunks of any size give the same bits.
    """

    def __init__(self, antennas: int, step: float, frequency: float) -> None:
        self._step, self._frequency = step, frequency
        self._width = max(step, 1.0)
        self._reach = 0 if step == 1 else math.ceil(_ZEROS * self._width)
        self._most = max(int(_PIECE_VALUES / antennas / self._width), 4 * _ZEROS)
        times = np.arange(_ZEROS * _TABLE_STEPS + 1) / _TABLE_STEPS
        taper = np.kaiser(2 * len(times) - 1, _KAISER)[len(times) - 1 :]
        self._table = np.append(np.sinc(times) * taper / self._width, 0)
        self._buffer = SampleBuffer()
        self._next = 0

    def push(self, start: int, data: np.ndarray) -> Iterator[tuple[int, Callable[[], np.ndarray]]]:
        """Take samples (n, M) from index `start` on. Yield runs of output: a start, and what computes it."""
        self._buffer.append(start, data)
        yield from self._outputs(self._buffer.end - self._reach)
        self._buffer.discard_before(self._nearest(self._next) - self._reach)

    def finish(self) -> Iterator[tuple[int, Callable[[], np.ndarray]]]:
        return self._outputs(self._buffer.end)

    def _nearest(self, output: int) -> int:
        """Return the last input at or before an output."""
        return math.floor(output * self._step)

    def _first_from(self, index: int) -> int:
        """Return the first output at or after an input."""
        output = max(math.ceil(index / self._step) - 2, 0)
        while self._nearest(output) < index:
            output += 1
        return output

    def _outputs(self, end: int) -> Iterator[tuple[int, Callable[[], np.ndarray]]]:
        while (index := self._buffer.run_from(self._nearest(self._next))[0]) < end:
            holes = self._buffer.holes(index, end)
            first = max(self._next, self._first_from(index))
            self._next = min(self._first_from(holes[0][0] if holes else end), first + self._most)
            if self._next > first:
                start = self._nearest(first) - self._reach
                window = self._buffer.read(start, self._nearest(self._next - 1) + self._reach + 1)
                yield first, partial(self._compute, window, start, first, self._next - first)

    def _compute(self, window: np.ndarray, start: int, first: int, count: int) -> np.ndarray:
        shifted = shift_down(window, start, self._frequency)
        if self._step == 1:
            return shifted
        out = np.zeros((count, shifted.shape[1]), np.complex64)
        times = np.arange(first, first + count) * self._step
        rows = np.floor(times).astype(np.int64) - start - self._reach + 1
        response = (self._table, _TABLE_STEPS / self._width, self._reach)
        interpolate(shifted.view(np.float32), rows, times % 1, response, out.view(np.float32))
        return out


@kernel
def interpolate(
    parts: np.ndarray,
    rows: np.ndarray,
    fractions: np.ndarray,
    response: tuple[np.ndarray, float, int],
    out: np.ndarray,
) -> None:
    """Add to out[n] the 2·reach rows from rows[n] on, weighted for a time fractions[n] past the middle."""
    table, density, reach = response
    weights = np.empty(2 * reach, np.float32)
    for n in range(len(out)):
        for k in range(2 * reach):
            place = min(abs(k + 1 - reach - fractions[n]) * density, len(table) - 2.0)
            below = int(place)
            weights[k] = table[below] + (place - below) * (table[below + 1] - table[below])
        for k in range(0, 2 * reach, 2):
            row, one, other = rows[n] + k, weights[k], weights[k + 1]
            for j in range(out.shape[1]):
                out[n, j] += one * parts[row, j] + other * parts[row + 1, j]
