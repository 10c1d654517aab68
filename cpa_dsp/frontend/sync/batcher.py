"""Gathering a reader's steps into runs of slots that are worth a message."""

from collections.abc import Callable, Iterator, Sequence

from ...air.link import Link
from .reader import Step
from .slots import SlotBatch, batch_slots

_FRAME_VALUES = 1 << 21  # samples × antennas in the largest frame that leaves whole: 16 MiB


class Batcher:
    """It ends its runs with frames where it can, since a receiver must copy a frame that comes in parts."""

    def __init__(self, link: Link, antennas: int, join: Callable[[Sequence[Step]], SlotBatch]) -> None:
        self._slots, self._most, self._join = link.slots, batch_slots(link, antennas), join
        self._keeps_frames = link.slots * link.slot_length * antennas <= _FRAME_VALUES
        self._steps: list[Step] = []

    def add(self, step: Step) -> Iterator[SlotBatch]:
        if self._steps and step.first != self._steps[-1].first + len(self._steps[-1].times):
            yield from self.flush()
        self._steps.append(step)
        stop = step.first + len(step.times)
        if stop - self._steps[0].first >= self._most and not (self._keeps_frames and stop % self._slots):
            yield from self.flush()

    def flush(self, may_wait: bool = False) -> Iterator[SlotBatch]:
        """Give all the steps held or, if they `may_wait`, all but those of the frame being read."""
        steps, self._steps = self._steps, []
        if steps and may_wait and self._keeps_frames:
            begun = (steps[-1].first + len(steps[-1].times)) // self._slots * self._slots
            self._steps = [step for step in steps if step.first >= begun]
            del steps[len(steps) - len(self._steps) :]
        if steps:
            yield self._join(steps)
