"""What a framer hands on: runs of slots whose samples are found, but not yet filtered."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..air.link import Link
from ..messages import Notice

BATCH_VALUES = 1 << 19  # samples × antennas in a run of slots that has to be computed


@dataclass(frozen=True, eq=False)
class SlotBatch:
    """n consecutive slots."""

    first: int
    """frame·Δ + slot of the first."""
    time: np.ndarray
    """(n,), the sample index of each slot's first symbol"""
    damaged: np.ndarray
    """(n,) bool"""
    data: Callable[[], np.ndarray]
    """Returns the slots (n, L, M). It shares no state with the framer, so it may run on any thread."""


def batch_slots(link: Link, antennas: int) -> int:
    return max(BATCH_VALUES // (link.slot_length * antennas), 1)


def beyond_the_end(wanted: range, frames: int) -> Iterator[Notice]:
    """Yield a warning if a stream of `frames` frames ended before the first one wanted."""
    if 0 < frames <= wanted.start:
        yield Notice("no_frames", f"there is no frame {wanted.start}: the last is frame {frames - 1}")


class DamageLog:
    """Gives one warning for each frame that has damaged slots, when the frame ends."""

    def __init__(self, link: Link) -> None:
        self._slots = link.slots
        self._damaged: dict[int, list[int]] = {}

    def notices(self, batch: SlotBatch, cause: str = "samples are missing") -> Iterator[Notice]:
        for place in batch.damaged.nonzero()[0].tolist():
            frame, slot = divmod(batch.first + place, self._slots)
            self._damaged.setdefault(frame, []).append(slot)
        finished = (batch.first + len(batch.time)) // self._slots
        for frame in [frame for frame in self._damaged if frame < finished]:
            found = self._damaged.pop(frame)
            slot = found[0]
            text = (
                f"frame {frame}: {cause}, which damages {len(found)} of its {self._slots} slots, "
                f"from slot {slot} on"
            )
            details = {"frame": frame, "slot": slot, "slots": len(found)}
            yield Notice("damaged_frame", text, details=details)
