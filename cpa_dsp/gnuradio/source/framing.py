"""What a live source can know of the frames without looking at the samples, and so when it may end."""

import math
from dataclasses import dataclass

from ...air.link import Link
from ...errors import InputError

_TAIL_SYMBOLS = 32
_SLOWEST_CLOCK = 1 - 1e-4


@dataclass(frozen=True)
class Framing:
    length: int
    """The source's samples in a frame."""
    fixed: bool
    """Frames begin at multiples of `length`."""
    tail: int = 0
    """The samples after a frame that the front end's filters would like to see."""

    @classmethod
    def of(cls, link: Link, oversampling: float = 1.0) -> "Framing":
        """`oversampling` is the source's sample rate over the link's."""
        length = link.frame_samples * oversampling
        fixed = not link.beacon_length and math.isclose(length, round(length), rel_tol=1e-12)
        filtered = not link.modem.whole_samples or oversampling != 1
        reach = max(_TAIL_SYMBOLS * link.samples_per_symbol, link.modem.reach) + link.modem.gap
        tail = math.ceil(reach * oversampling) if filtered else 0
        return cls(max(1, round(length)), fixed, tail)


@dataclass(frozen=True)
class Ending:
    """When a live stream ends by itself."""

    samples: float = math.inf
    """At this sample index."""
    idle_seconds: float = math.inf
    """Or when no message has come for this long."""
    enough: float = math.inf
    """Or when the sender goes quiet at or beyond this index."""

    @classmethod
    def of(
        cls, framing: Framing | None, samples: int | None, frames: int | None, idle_seconds: float | None
    ) -> "Ending":
        """Return the first of these ends. Frames that may lie anywhere still take a least time."""
        last, enough = samples or math.inf, math.inf
        if frames and framing is None:
            raise InputError("frames cannot be counted with no link; give one, or count samples")
        if frames and framing:
            span = frames * framing.length
            if framing.fixed:
                last = min(last, span + framing.tail)
            if framing.tail or not framing.fixed:
                enough = (
                    span * _SLOWEST_CLOCK - framing.tail / _TAIL_SYMBOLS
                )  # the last peak is a symbol early
        return cls(last, idle_seconds or math.inf, enough)
