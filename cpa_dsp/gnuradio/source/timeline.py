"""Where a sender's items lie in our stream, once everything that was lost is allowed for.

Loss shows in two ways that need separate checks. A message lost in transport makes the header's offset
jump. A radio's overflow leaves the offsets whole, and shows only in its tags.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...messages import Notice
from ..wire import Piece
from .framing import Framing
from .radio_tags import Overflow, RadioTags, tag_groups


class Run(NamedTuple):
    """Consecutive samples, numbered as in `Samples.start`."""

    start: int
    data: np.ndarray


class Timeline:
    """Turns pieces into runs, and a notice for each gap. `start` never goes back.

    With no beacon, frames lie back to back from the sender's first item, so their edges are kept at
    multiples of the frame length: over gaps, over restarts, and when we join a sender late.
    """

    def __init__(
        self, framing: Framing | None, sample_rate: float | None, frequency: float | None = None
    ) -> None:
        self._radio = RadioTags(sample_rate, frequency)
        self._frame = framing.length if framing and framing.fixed else 1
        self._shift = 0  # our index less the sender's
        self._expected: int | None = None  # the sender's next offset
        self._missed_items = False  # and with them, perhaps, the radio's first tags

    @property
    def sample_rate(self) -> float | None:
        return self._radio.sample_rate

    @property
    def frequency(self) -> float | None:
        return self._radio.frequency

    def place(self, piece: Piece) -> Iterator[Run | Notice]:
        if piece.offset != self._expected:
            yield from self._follow_offset(piece.offset)
        done, self._expected = piece.offset, piece.end
        if not piece.tags and done + self._shift >= 0:
            yield Run(done + self._shift, piece.data)
            return
        for offset, tags in tag_groups(piece.tags, piece.end):
            cut = max(done, offset)
            yield from self._run(piece, done, cut)
            done, here = cut, max(0, cut + self._shift)
            # What a radio lost before our first sample is no gap, unless it moved the frames' edges.
            may_be_first = not self._missed_items or (here == 0 and self._frame == 1)
            for event in self._radio.follow(offset, tags, here, may_be_first):
                yield self._overflow(event, here) if isinstance(event, Overflow) else event
        yield from self._run(piece, done, self._expected)

    def _run(self, piece: Piece, first: int, end: int) -> Iterator[Run]:
        first = max(first, -self._shift)  # what comes before our first frame is left out
        if first < end:
            yield Run(first + self._shift, piece.data[first - piece.offset : end - piece.offset])

    def _follow_offset(self, offset: int) -> Iterator[Notice]:
        self._missed_items = offset > 0
        if self._expected is None:
            self._shift = -self._next_edge(offset)
            if offset:
                text = f"joined a running sender: sample 0 here is its item {-self._shift}"
                yield Notice("sender", text, warning=False, details={"offset": -self._shift})
            return
        here = max(0, self._expected + self._shift)
        if offset > self._expected:
            lost = offset - self._expected
            yield _gap("transport", here, lost, f"{lost} samples lost in transport (the offsets jump)")
        else:
            resume = self._next_edge(here) + offset % self._frame if self._frame > 1 else here + 1
            self._shift = resume - offset
            self._radio.restart()
            text = (
                f"the sender started again, so its length is unknown; the stream resumes at sample {resume}"
            )
            yield _gap("restart", here, None, text)

    def _next_edge(self, index: int) -> int:
        return index + -index % self._frame

    def _overflow(self, overflow: Overflow, here: int) -> Notice:
        missing, evidence = overflow
        if missing is not None:
            self._shift += missing
            return _gap("overflow", here, missing, f"{missing} samples lost in the radio ({evidence})")
        if self._frame > 1:  # no guess is better than that the frames are where they were
            outlook = "with no beacon, later frames may be lost or numbered too low"
        else:
            self._shift += 1  # the least jump that marks a gap
            outlook = "later frames may be numbered too low"
        return _gap("overflow", here, None, f"{evidence}; its length is unknown, so {outlook}")


def _gap(cause: str, sample: int, missing: int | None, text: str) -> Notice:
    details = {"cause": cause, "sample": sample, "missing": missing}
    return Notice("gap", f"gap at sample {sample}: {text}", details=details)
