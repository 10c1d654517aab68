"""Recordings of one or more antennas each, side by side as one array."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from ..errors import InputError
from ..messages import Notice
from .notices import VERIFIED, doubt, truncation
from .recording import Recording
from .samples.datatypes import Datatype
from .samples.storage import ANTENNAS_AT_ONCE, Run, Storage, interleave
from .sigmf.labels import Labels

_Span = tuple[int, int]


@dataclass(frozen=True)
class _SideBySide:
    """A store whose positions are the recorder's own count, which the members share."""

    members: Sequence[Recording]
    datatype: Datatype

    def __call__(self, position: int, count: int) -> np.ndarray:
        antennas = sum(member.antennas for member in self.members)
        result, first = np.empty((count, antennas, self.datatype.parts), self.datatype.part), 0
        for start in range(0, len(self.members), ANTENNAS_AT_ONCE):
            group = self.members[start : start + ANTENNAS_AT_ONCE]
            rows = np.concatenate([self._rows(member.storage, position, count) for member in group])
            interleave(rows.T, self.datatype.fused(result)[:, first : first + len(rows)])
            first += len(rows)
        return result

    def _rows(self, storage: Storage, position: int, count: int) -> np.ndarray:
        stored = storage.read(position - storage.origin, count)
        if storage.datatype != self.datatype:
            stored = storage.datatype.to_floats(stored, self.datatype.part)
        return self.datatype.fused(stored).T


def stack(members: Sequence[Recording], name: str, form: str) -> Recording:
    """Join recordings in the order given, keeping the samples that all of them have."""
    absent = [member for member in members if member.samples is None]
    if 0 < len(absent) < len(members):
        absent[0].require_samples()
    types = {member.storage.datatype for member in members}
    datatype = types.pop() if len(types) == 1 else Datatype(np.result_type(*(t.exact for t in types)), True)
    origin = max(member.storage.origin for member in members)
    spans = reduce(_overlap, (_spans(member.storage) for member in members))
    if not spans and all(member.samples for member in members):
        raise InputError(f"the files of {name} have no sample index in common; check their core:global_index")
    runs = tuple(Run(start - origin, stop - start, start) for start, stop in spans)
    storage = Storage(datatype, None if absent else _SideBySide(members, datatype), runs, origin)
    first = members[0]
    return Recording(
        name=name,
        form=form,
        antennas=sum(member.antennas for member in members),
        files=tuple(dict.fromkeys(file for member in members for file in member.files)),
        sample_rate=_agreed(members, "sample rate", [member.sample_rate for member in members]),
        frequency=next((member.frequency for member in members if member.frequency is not None), None),
        link_keys=_link_keys(members),
        notices=(*_member_notices(members), *_mismatches(members, storage)),
        storage=storage,
        labels=first.labels if _spans(first.storage) == spans else Labels(first.labels.overall),
    )


def _spans(storage: Storage) -> list[_Span]:
    return [(run.sample + storage.origin, run.stop + storage.origin) for run in storage.runs]


def _overlap(left: list[_Span], right: list[_Span]) -> list[_Span]:
    """Intersect two ordered lists of spans.

    >>> _overlap([(0, 5), (8, 20)], [(3, 10)])
    [(3, 5), (8, 10)]
    """
    common, i, j = [], 0, 0
    while i < len(left) and j < len(right):
        start, stop = max(left[i][0], right[j][0]), min(left[i][1], right[j][1])
        if start < stop:
            common.append((start, stop))
        i, j = (i + 1, j) if left[i][1] == stop else (i, j + 1)
    return common


def _agreed(members: Sequence[Recording], what: str, values: list[Any]) -> Any:
    """Return the value of those members that give one."""
    given = [(member.name, value) for member, value in zip(members, values, strict=True) if value is not None]
    for name, value in given:
        if value != given[0][1]:
            raise InputError(
                f"the antennas of one array must share their {what}, but {given[0][0]} has {given[0][1]!r} "
                f"and {name} has {value!r}; mend one, or open them one at a time"
            )
    return given[0][1] if given else None


def _link_keys(members: Sequence[Recording]) -> dict[str, Any]:
    keys = dict.fromkeys(key for member in members for key in member.link_keys)
    return {key: _agreed(members, key, [member.link_keys.get(key) for member in members]) for key in keys}


def _member_notices(members: Sequence[Recording]) -> Iterator[Notice]:
    notices = [notice for member in members for notice in member.notices]
    yield from (notice for notice in notices if notice.topic != VERIFIED)
    if count := sum(notice.count for notice in notices if notice.topic == VERIFIED):
        yield Notice(VERIFIED, f"{count} data files match their checksums", count, warning=False)


def _mismatches(members: Sequence[Recording], storage: Storage) -> Iterator[Notice]:
    times = {member.labels.captures.get(0, {}).get("core:datetime") for member in members}
    if len(times - {None}) > 1:
        yield doubt("the antennas' files give different start times (core:datetime), which are ignored")
    if len({member.frequency for member in members} - {None}) > 1:
        yield doubt("the antennas' files give different centre frequencies; are they one array?")
    if len({member.storage.origin for member in members}) > 1:
        yield doubt(f"the antennas' files start at different indices; all are read from {storage.origin}")
    ends = [member.span + member.storage.origin for member in members]
    if storage.store and min(ends) < max(ends):
        evidence = f"another antenna has {max(ends) - min(ends)} samples more"
        yield truncation(members[ends.index(min(ends))].name, storage.index_of(storage.samples), evidence)
