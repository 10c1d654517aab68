"""What a run has done: so far, or in the end."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ..messages import Notice, Stream

Taps = Mapping[str, Callable[[Any], object]]
OnNotice = Callable[[Notice], object]


def log_notice(notice: Notice) -> None:
    """What becomes of a notice that the caller has not asked for."""
    logging.getLogger("cpa_dsp").log(logging.WARNING if notice.warning else logging.INFO, "%s", notice.text)


@dataclass(kw_only=True, slots=True)
class BlockStats:
    """One block's share of a run. The counts are of what it gave or, for a sink, of what it took."""

    messages: int = 0
    items: int = 0
    unit: str = "item"
    """What the items are: `sample`, `slot`, `packet` or `item`."""
    busy_seconds: float = 0.0
    """The time in its own code, summed over its workers; waits for input and for room are left out."""
    active_seconds: float = 0.0
    """From its first message to its latest."""
    workers: int = 1
    """The most threads that have worked for it at once."""
    queued_bytes: int = 0
    """What waits at its input, or inside a live source, now."""
    peak_queued_bytes: int = 0
    stream: Stream | None = None
    """That of its latest message."""
    source: bool = False
    live: bool = False
    total_items: int | None = None
    """What a source expects to give."""
    decoder: bool = False
    """It turns something else into packets."""
    frames: int = 0
    """The frames that its packet messages have reported finished."""
    undecoded_frames: int = 0
    """Those of them in which more than noise was left."""


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The account of a run, over all its processes and hosts."""

    blocks: dict[str, BlockStats]
    """By name, each block after those that feed it."""
    seconds: float
    """From when the blocks had started."""
    notices: dict[str, int]
    """The summed counts of each topic."""
    interrupted: bool
    """It was stopped before its sources ended."""

    @property
    def source(self) -> BlockStats:
        """The first source."""
        return next((stats for stats in self.blocks.values() if stats.source), BlockStats())

    @property
    def decoders(self) -> dict[str, BlockStats]:
        return {name: stats for name, stats in self.blocks.items() if stats.decoder}
