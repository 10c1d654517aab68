"""Picks the descriptive core fields out of SigMF metadata, so that a copy keeps them and is valid."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from .fields import as_hertz, as_index, as_time
from .segments import Segment

_OVERALL_TEXTS = ("core:description", "core:author", "core:hw", "core:license", "core:recorder")
_ANNOTATION_TEXTS = ("core:label", "core:comment", "core:generator", "core:uuid")
_EDGES = ("core:freq_lower_edge", "core:freq_upper_edge")


@dataclass(frozen=True)
class Labels:
    """Valid SigMF fields that say nothing of the layout. Positions count stored samples."""

    overall: dict[str, Any] = field(default_factory=dict)
    captures: dict[int, dict[str, Any]] = field(default_factory=dict)
    annotations: Iterable[dict[str, Any]] = ()


def read_labels(
    overall: dict[str, Any], segments: list[Segment], annotations: list[Any], first: int
) -> Labels:
    """`first` is the index that the metadata gives the first stored sample."""
    captures: dict[int, dict[str, Any]] = {}
    for segment in segments:
        frequency, time = segment.fields.get("core:frequency"), segment.fields.get("core:datetime")
        fields = _given({"core:frequency": as_hertz(frequency), "core:datetime": as_time(time)})
        if fields:
            captures.setdefault(segment.position, {}).update(fields)
    kept = filter(None, (_annotation(fields, first) for fields in annotations if isinstance(fields, dict)))
    in_order = sorted(kept, key=lambda fields: fields["core:sample_start"])
    return Labels(_texts(overall, _OVERALL_TEXTS), captures, in_order)


def _annotation(fields: dict[str, Any], first: int) -> dict[str, Any] | None:
    start = as_index(fields.get("core:sample_start"))
    if start is None or start < first:
        return None
    place = {
        "core:sample_start": start - first,
        "core:sample_count": as_index(fields.get("core:sample_count")),
    }
    edges = _given({key: as_hertz(fields.get(key)) for key in _EDGES})
    return _given(place) | (edges if len(edges) == 2 else {}) | _texts(fields, _ANNOTATION_TEXTS)


def _given(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}


def _texts(fields: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: fields[key] for key in keys if isinstance(fields.get(key), str)}
