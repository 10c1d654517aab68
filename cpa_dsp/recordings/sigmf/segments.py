"""SigMF's capture segments: where each lies in the data file and in the recorder's stream."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from ...errors import InputError
from ...messages import Notice
from ..notices import doubt, truncation
from ..samples.storage import Run, runs_between
from .fields import index


class Segment(NamedTuple):
    position: int
    """The stored samples before it."""
    header_bytes: int
    global_index: int | None
    fields: dict[str, Any]


def read_segments(captures: list[dict[str, Any]], offset: int, label: str) -> tuple[list[Segment], int]:
    """Return the segments in order, from position 0, and the index that the metadata gives that position.

    The specification has indices both ways, so they count from `core:offset` unless one lies below it.
    """
    if any("core:sample_start" not in capture for capture in captures[1:]):
        raise InputError(f"{label} has several captures, and a later one lacks core:sample_start; add it")
    below = any(index(capture, "core:sample_start", offset, label) < offset for capture in captures)
    first = 0 if below else offset
    segments = [
        Segment(
            index(capture, "core:sample_start", first, label) - first,
            index(capture, "core:header_bytes", 0, label),
            index(capture, "core:global_index", 0, label) if "core:global_index" in capture else None,
            capture,
        )
        for capture in captures
    ]
    segments.sort(key=lambda segment: segment.position)
    if not segments or segments[0].position:
        counted = segments[0].global_index if segments else None
        segments.insert(0, Segment(0, 0, counted - segments[0].position if counted else None, {}))
    return segments, first


@dataclass
class Layout:
    """The stretches of a data file that lie between headers."""

    starts: list[int] = field(default_factory=list)
    offsets: list[int] = field(default_factory=list)
    samples: int = 0
    notices: list[Notice] = field(default_factory=list)


def lay_out(segments: list[Segment], size: int, instant: int, label: str) -> Layout:
    """Fit the segments into `size` bytes, at `instant` bytes for one sample of every antenna."""
    layout, headers, spare, beyond = Layout(), 0, 0, None
    for segment, after in pairwise([*segments, None]):
        assert segment is not None
        headers += segment.header_bytes
        offset = headers + segment.position * instant
        if segment.header_bytes or not layout.starts:
            layout.starts.append(segment.position)
            layout.offsets.append(offset)
        fitting, spare = divmod(max(size - offset, 0), instant)
        layout.samples = segment.position + fitting
        if after is None or layout.samples < after.position:
            beyond = after
            break
    if beyond and beyond is segments[1] and not segments[0].fields:
        text = f"its first capture starts at sample {beyond.position}, beyond its {layout.samples} samples"
        layout.notices.append(doubt(f"{label}: {text}, and is ignored; is core:offset missing?"))
    elif beyond:
        evidence = f"a capture segment starts beyond its end, at sample {beyond.position}"
        layout.notices.append(truncation(label, layout.samples, evidence))
    elif spare or size < offset:
        evidence = f"it ends {spare} bytes into a sample of {instant}" if spare else "it ends in a header"
        layout.notices.append(truncation(label, layout.samples, evidence))
    return layout


def find_runs(
    segments: list[Segment], samples: int, first: int, timed_losses: dict[int, int], label: str
) -> tuple[tuple[Run, ...], int, list[Notice]]:
    """Return the runs between gaps, the recorder's count at the first sample, and any warning."""
    origin = first if segments[0].global_index is None else segments[0].global_index
    lead = origin  # of the recorder's count over the position
    losses, backward = list(timed_losses.items()), []
    for position, _, global_index, _ in segments[1:]:
        if global_index is None or position >= samples:
            continue
        jump, lead = global_index - position - lead, global_index - position
        if jump > 0:
            losses.append((position, jump))
        elif jump < 0:
            backward.append(position)
    runs = runs_between(losses, samples, label)
    warnings = [
        doubt(f"{label}: core:global_index runs backwards at stored sample {position}; no gap is taken there")
        for position in backward[:1]
    ]
    return runs, origin, warnings
