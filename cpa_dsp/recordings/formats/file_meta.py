"""GNU Radio's File Meta Sink: segments of samples, each under a header, inline or in `NAME.hdr`.

A header is a PMT dictionary of 149 bytes, then one of extra tags. The source is
`gr-blocks/lib/file_meta_sink_impl.cc`.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError
from ...files.pmt import MalformedError, Pair, parse
from ...messages import Notice
from ..containers.sources import PIECE_BYTES, FileBytes
from ..locating import DETACHED, head_of
from ..notices import doubt, real_samples, truncation
from ..options import Options
from ..recording import Recording, check_antennas
from ..samples.datatypes import Datatype
from ..samples.interleaved import Extent
from ..sigmf.fields import as_hertz
from .reader import Reader

_FIXED_BYTES = 149
_MOST_EXTRA_BYTES = 1 << 20
_LONGEST = 1 << 40  # bytes: a longer segment was not cut short, but never was
_RATE_KEY = b"\x02\x00\x07rx_rate"
_NUMBERS = {0: "i8", 1: "i16", 2: "i32", 3: "i32", 5: "f32", 6: "f64"}  # by `gr_file_types`
_UNIX_TIME = 1e8  # seconds: a jump from 0 beyond this is the first time tag, not a loss


class _Segment(NamedTuple):
    offset: int
    """Of its samples in the data file."""
    size: int
    item: tuple[int, int, bool]
    """The header's `size`, `type` and `cplx`."""
    rate: float
    time: tuple[int, float]
    frequency: float | None


class FileMetaReader(Reader):
    form = "GNU Radio File Meta Sink"
    signature = rb"[\x07\x09]\x07\x02\x00.{0,140}rx_rate"  # dictionaries had the type of pairs before 3.9
    options = ("raw_datatype", "channels")

    def claims(self, path: Path, head: bytes) -> bool:
        detached = Path(f"{path}{DETACHED}")
        return self.has_signature(head) or (detached.is_file() and self.has_signature(head_of(detached)))

    def open(self, path: Path, options: Options) -> Recording:
        is_inline = self.has_signature(head_of(path))
        if is_inline and path.name.endswith(DETACHED):
            raise InputError(f"{path} is a detached header; put its data file, {path.stem}, beside it")
        headers, notices = path if is_inline else Path(f"{path}{DETACHED}"), list[Notice]()
        segments = list(_segments(FileBytes.whole(headers), FileBytes.whole(path), notices))
        segments = [segment for segment in segments if segment.size] or segments[:1]
        first = segments[0]
        datatype, antennas = _layout(first.item, options, path)
        instant = antennas * datatype.size
        if any((segment.item, segment.rate) != (first.item, first.rate) for segment in segments[1:]):
            _check_changes(segments, path, notices)
        if any(segment.size % instant for segment in segments[:-1]):
            raise InputError(
                f"{path} has segments that do not divide into {antennas} antennas of {datatype.name}"
            )
        if spare := segments[-1].size % instant:
            samples = sum(segment.size // instant for segment in segments)
            notices.append(truncation(path, samples, f"it ends {spare} bytes into a sample"))
        frequencies = list(dict.fromkeys(s.frequency for s in segments if s.frequency is not None))
        if frequencies[1:]:
            notices.append(doubt(f"{path}: the centre frequency changes; the first is used"))
        if not datatype.is_complex:
            notices.append(
                real_samples(path, f"if it holds I and Q, give --raw-datatype c{datatype.name[1:]}")
            )
        losses = _losses(segments, instant, options.sample_rate, path, notices)
        return self.interleaved(
            path,
            datatype.name,
            antennas,
            (Extent(s.offset, s.size // instant, lost) for s, lost in zip(segments, losses, strict=True)),
            files=tuple(dict.fromkeys([path, headers])),
            sample_rate=segments[-1].rate or None,
            frequency=next(iter(frequencies), None),
            notices=tuple(notices),
        )


def _damaged(file: FileBytes, offset: int, evidence: object) -> InputError:
    return InputError(f"{file.path} has a damaged header at byte {offset}: {evidence}; copy it again")


def _dictionary(content: bytes) -> dict[Any, Any]:
    value, entries = parse(content), {}
    while isinstance(value, Pair) and isinstance(value.first, Pair):
        entries[str(value.first.first)], value = value.first.rest, value.rest
    return value if isinstance(value, dict) else entries


def _read_header(file: FileBytes, offset: int) -> tuple[int, _Segment] | None:
    """Return a header's length and what it states, or None if the file ends inside it."""
    if len(fixed := file.at_most(offset, _FIXED_BYTES)) < _FIXED_BYTES and offset and fixed[1:3] in b"\7\2":
        return None
    try:
        match _dictionary(fixed):
            case {
                "strt": int(length),
                "bytes": int(size),
                "size": int(item),
                "type": int(kind),
                "cplx": bool(is_complex),
                "rx_rate": float(rate),
                "rx_time": (int(seconds), float(fraction)),
            } if 0 <= length - _FIXED_BYTES <= _MOST_EXTRA_BYTES and size >= 0 and abs(fraction) < _UNIX_TIME:
                if offset and offset + length > file.size:
                    return None
                extra = file.at_most(offset + _FIXED_BYTES, length - _FIXED_BYTES)
                frequency = as_hertz(_dictionary(extra).get("rx_freq")) if length > _FIXED_BYTES else None
                rate = max(as_hertz(rate) or 0.0, 0.0)
                return length, _Segment(
                    0, size, (item, kind, is_complex), rate, (seconds, fraction), frequency
                )
    except MalformedError as error:
        raise _damaged(file, offset, error) from None
    raise _damaged(file, offset, "a field is missing or out of range")


def _segments(headers: FileBytes, data: FileBytes, notices: list[Notice]) -> Iterator[_Segment]:
    """Walk the headers. The sink fills in a length when it closes the segment, so the last may be 0."""
    is_inline, offset, start = headers == data, 0, 0
    while offset < headers.size:
        if (found := _read_header(headers, offset)) is None:
            notices.append(doubt(f"{headers.path} is truncated inside a header; the samples before are read"))
            return
        (length, segment), at = found, offset
        offset += length
        start = offset if is_inline else start
        size, rest = segment.size, data.size - start
        is_last = _RATE_KEY not in headers.at_most(offset, _FIXED_BYTES)
        if size > rest or (not size and rest and is_last):
            if size > _LONGEST or (is_inline and _holds_header(data, start)):
                raise _damaged(headers, at, f"it claims {size} bytes of samples, which does not fit the file")
            state = f"is truncated {size - rest} bytes early" if size else "was not closed by its recorder"
            notices.append(doubt(f"{data.path} {state}; it is read to its end"))
            yield segment._replace(offset=start, size=rest)
            return
        yield segment._replace(offset=start)
        start += size
        offset += size * is_inline
    if start < data.size:
        notices.append(
            doubt(f"{data.path} has {data.size - start} bytes that no header covers, which are left out")
        )


def _holds_header(file: FileBytes, start: int) -> bool:
    pieces = range(start, file.size, PIECE_BYTES)
    return any(_RATE_KEY in file.at_most(offset, PIECE_BYTES + len(_RATE_KEY)) for offset in pieces)


def _layout(item: tuple[int, int, bool], options: Options, path: Path) -> tuple[Datatype, int]:
    """An item is a vector with one sample of each antenna."""
    size, kind, is_complex = item
    if options.raw_datatype is None and kind not in _NUMBERS:
        raise InputError(
            f"{path} has samples of GNU Radio's type {kind}, which is not read; give --raw-datatype"
        )
    datatype = Datatype.parse(options.raw_datatype or "rc"[is_complex] + _NUMBERS[kind])
    if options.channels is None and size % datatype.size:
        raise InputError(
            f"{path} has items of {size} bytes, which are no whole samples of {datatype.name}; "
            "give --raw-datatype and --channels"
        )
    antennas = size // datatype.size if options.channels is None else options.channels
    check_antennas(antennas, path)
    return datatype, antennas


def _check_changes(segments: list[_Segment], path: Path, notices: list[Notice]) -> None:
    if len({segment.item for segment in segments}) > 1:
        raise InputError(f"{path} changes its sample type from one header to another; copy it again")
    notices.append(doubt(f"{path}: the sample rate changes; the last is used"))


def _seconds(before: _Segment, after: _Segment) -> float:
    """Whole seconds and fractions are subtracted apart: one double resolves only 240 ns of a Unix time."""
    return (after.time[0] - before.time[0]) + (after.time[1] - before.time[1])


def _losses(
    segments: list[_Segment], instant: int, given_rate: float | None, path: Path, notices: list[Notice]
) -> list[int]:
    """Return the samples lost before each segment.

    Only a time that came from a tag tells. The sink repeats the last time under any other tag, and after a
    full segment it adds that segment's length to it.
    """
    losses, anchor, since, ratios = [0], segments[0], 0, []
    for before, after in pairwise(segments):
        since += before.size // instant
        step, rate, lost = _seconds(before, after), given_rate or before.rate, 0
        items = before.size / max(before.item[0], 1)
        ratios.append(step * before.rate / items)
        if step and rate and abs(step * before.rate - items) >= 0.5:
            if anchor.time != (0, 0) or step < _UNIX_TIME:
                lost = round(_seconds(anchor, after) * rate) - since
            anchor, since = after, 0
        losses.append(lost)
    is_steady = len(ratios) > 1 and all(math.isclose(ratio, ratios[0], rel_tol=1e-6) for ratio in ratios)
    if any(losses) and is_steady and segments[0].time == (0, 0):  # untagged, with a relative rate
        if given_rate is None:
            text = f"{path}: rx_time runs at {ratios[0]:.6g} times the pace of rx_rate; check --sample-rate"
            notices.append(doubt(text))
        return [0] * len(losses)
    if min(losses) < -1:
        notices.append(
            doubt(f"{path}: rx_time runs backwards, and no gap is taken there; check --sample-rate")
        )
    return [max(lost, 0) for lost in losses]
