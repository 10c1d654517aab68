"""Undoing the antennas' delays, in whole samples, and their swaps of I and Q."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ..messages import Notice, Samples
from .window import Window, end_of, merged

_LISTED = 12  # delays named in a warning; its details have them all


@dataclass(frozen=True, eq=False)
class Alignment:
    delays: np.ndarray
    """(M,) int: the samples by which each antenna is late."""
    swapped: np.ndarray
    """(M,) bool"""

    def applied(self, window: Window) -> Window:
        aligner = Aligner(self)
        return [part for message in window for part in aligner.push(message)] + aligner.finish()

    def notices(self, since: int | None) -> Iterator[Notice]:
        """Say what is corrected, and from which sample if not from the first."""
        done = "this is corrected" + (f" from sample {since} on" if since else "")
        if self.swapped.any():
            antennas = np.flatnonzero(self.swapped).tolist()
            where = "every antenna (the spectrum is conjugated)" if self.swapped.all() else _named(antennas)
            yield Notice(
                "swapped_iq", f"I and Q are swapped on {where}; {done}", details={"antennas": antennas}
            )
        if self.delays.any():
            yield Notice("skew", f"{self.delay_text()}; {done}", details={"delays": self.delays.tolist()})

    def delay_text(self) -> str:
        """
        >>> Alignment(np.array([0, 10, 10, -3, 0]), np.zeros(5, bool)).delay_text()
        'against the others, antennas 1, 2 are 10 samples late; antenna 3 is 3 samples early'
        """
        parts = []
        for delay in dict.fromkeys(self.delays[self.delays != 0].tolist()):
            antennas = np.flatnonzero(self.delays == delay).tolist()
            amount = f"{abs(delay)} sample{'s' * (abs(delay) > 1)} {'late' if delay > 0 else 'early'}"
            parts.append(f"{_named(antennas)} {'are' if antennas[1:] else 'is'} {amount}")
        if len(parts) == 1 and 2 * len(antennas) == len(self.delays):
            parts[0] += f" (or the others are as much {'early' if delay > 0 else 'late'})"
        if len(parts) > _LISTED:
            parts[_LISTED:] = [f"others are up to {np.abs(self.delays).max()} samples late or early"]
        return "against the others, " + "; ".join(parts)


def _named(antennas: list[int]) -> str:
    return f"antenna{'s' * (len(antennas) > 1)} {', '.join(map(str, antennas))}"


class Aligner:
    """Applies an alignment to a stream: y_m[n] = x_m[n + delay_m]. Beside a gap or an end, zeros stand in."""

    def __init__(self, alignment: Alignment) -> None:
        self._before, self._after = max(-int(alignment.delays.min()), 0), max(int(alignment.delays.max()), 0)
        states = list(zip(alignment.delays.tolist(), alignment.swapped.tolist(), strict=True))
        self._groups = []  # of neighbours that are treated alike
        for state, members in groupby(range(len(states)), states.__getitem__):
            antennas = list(members)
            self._groups.append((slice(antennas[0], antennas[-1] + 1), *state))
        self._kept: Samples | None = None  # what the next outputs need, from `_before` before them

    def push(self, message: Samples) -> Window:
        kept, out = self._kept, []
        if kept is None or end_of([kept]) != message.start or kept.data.dtype != message.data.dtype:
            out = self.finish()
            kept = _zeros(message, message.start - self._before, self._before)
        return out + self._advance(merged([kept, message])[0] if len(kept) else message)

    def finish(self) -> Window:
        kept, out = self._kept, []
        if kept is not None:
            out = self._advance(merged([kept, _zeros(kept, end_of([kept]), self._after)])[0])
        self._kept = None
        return out

    def _advance(self, run: Samples) -> Window:
        count = max(len(run) - self._before - self._after, 0)
        self._kept = run.replace(start=run.start + count, data=run.data[count:])
        data = np.ascontiguousarray(run.data)
        parts = data if data.dtype == np.int16 else run.iq[..., None].view(np.float32)
        out = np.empty((count, *parts.shape[1:]), parts.dtype)
        for antennas, delay, swapped in self._groups:
            source = parts[self._before + delay :][:count, antennas]
            if swapped:
                out[:, antennas, 0], out[:, antennas, 1] = source[..., 1], source[..., 0]
            else:
                out[:, antennas] = source
        data = out if out.dtype == np.int16 else out.view(np.complex64)[..., 0]
        return [run.replace(start=run.start + self._before, data=data)] if count else []


def _zeros(like: Samples, start: int, count: int) -> Samples:
    return like.replace(start=start, data=np.zeros((count, *like.data.shape[1:]), like.data.dtype))
