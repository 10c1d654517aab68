"""KrakenSDR's .iqf blocks: a 1024-byte header, then each antenna's complex64 samples in turn.

The layout is that of `iq_header.py` in krakenrf/heimdall_daq_fw. Its `rebuffer.c` and `fir_decimate.c` show
what the two counters count.
"""

import struct
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...messages import Notice
from ..containers.places import natural_order
from ..containers.sources import FileBytes
from ..notices import doubt, remark
from ..options import Options
from ..recording import Recording, check_antennas, with_notices
from ..samples.datatypes import Datatype
from ..samples.storage import Storage, interleave, runs_between
from ..sigmf.fields import as_hertz
from .reader import Reader

_SYNC = struct.pack("<I", 0x2BF7B95A)
_HEADER_BYTES = 1024
_FIELDS = struct.Struct("<4xI20xI8xQ8xQI4xQII12xI")
_DATA = 0  # the other frame types are calibration, test and idle blocks
_WRAP = 1 << 32
_CF32 = Datatype.parse("cf32_le")


class _Block(NamedTuple):
    path: Path
    offset: int
    frame_type: int
    antennas: int
    frequency: int
    rate: int
    samples: int
    milliseconds: int
    acquired: int
    """`daq_block_index`: counts the tuners' buffers, of which a decimated block takes several."""
    processed: int
    """`cpi_index`: counts the blocks that left the decimator."""
    bits: int

    @property
    def end(self) -> int:
        return self.offset + _HEADER_BYTES + self.antennas * self.samples * _CF32.size


@dataclass(frozen=True)
class _BlockStore:
    blocks: Sequence[_Block]
    starts: Sequence[int]

    def __call__(self, position: int, count: int) -> np.ndarray:
        result, done = np.empty((count, self.blocks[0].antennas), np.uint64), 0
        while done < count:
            number = bisect_right(self.starts, position + done) - 1
            block, first = self.blocks[number], position + done - self.starts[number]
            length = min(count - done, block.samples - first)
            data = FileBytes(
                block.path, block.offset + _HEADER_BYTES, block.end - block.offset - _HEADER_BYTES
            )
            rows = [
                data.read((antenna * block.samples + first) * _CF32.size, length * _CF32.size)
                for antenna in range(block.antennas)
            ]
            interleave(np.stack(rows).view(np.uint64).T, result[done : done + length])
            done += length
        return _CF32.split(result)


class KrakenReader(Reader):
    """Several files, or a folder of them, follow each other in time."""

    form = "KrakenSDR"
    suffixes = (".iqf",)
    signature = _SYNC

    def claims(self, path: Path, head: bytes) -> bool:
        return any(path.glob("*.iqf")) if path.is_dir() else super().claims(path, head)

    def open(self, path: Path, options: Options) -> Recording:
        (recording,) = self.open_several([path], options)
        if path.is_file() and any(other != path for other in path.parent.glob("*.iqf")):
            text = (
                f"{path} is read alone; name its folder, or a pattern in quotes, to join the blocks beside it"
            )
            return with_notices(recording, doubt(text))
        return recording

    def open_several(self, paths: Sequence[Path], options: Options) -> list[Recording]:
        named = {file for path in paths for file in (path.glob("*.iqf") if path.is_dir() else [path])}
        files, notices = sorted(named, key=natural_order), list[Notice]()
        name = str(paths[0]) + (f" and {len(paths) - 1} more" if paths[1:] else "")
        every = _in_order(_whole_blocks(files, notices))
        blocks = [block for block in every if block.frame_type == _DATA and block.samples]
        if not blocks:
            raise InputError(f"{name} holds only calibration or idle blocks; record after calibration ends")
        if len(blocks) < len(every):
            notices.append(remark(f"{name}: left out {len(every) - len(blocks)} calibration or idle blocks"))
        _check_alike(blocks, notices)
        starts = list(accumulate((block.samples for block in blocks), initial=0))
        losses = zip(starts[1:], _losses(blocks, _buffers_in_block(every), notices), strict=False)
        recording = Recording(
            name=name,
            form=self.form,
            antennas=blocks[0].antennas,
            files=tuple(files),
            sample_rate=as_hertz(blocks[0].rate) or None,
            frequency=as_hertz(blocks[0].frequency) or None,
            storage=Storage(_CF32, _BlockStore(blocks, starts), runs_between(losses, starts[-1], name)),
            notices=tuple(notices),
        )
        return [recording]


def _whole_blocks(files: Sequence[Path], notices: list[Notice]) -> list[_Block]:
    """Read every header. A block that was cut off lacks whole antennas, and is left out."""
    blocks, cut = [], list[tuple[Path, _Block | None]]()
    for path in files:
        file, offset = FileBytes.whole(path), 0
        if not _SYNC.startswith(file.at_most(0, 4)):
            raise InputError(f"{path} lacks KrakenSDR's sync word, so it is no .iqf block; leave it out")
        while not offset or file.at_most(offset, 4) == _SYNC:  # files may have been concatenated
            header = file.at_most(offset, _HEADER_BYTES)
            block = (
                _Block(path, offset, *_FIELDS.unpack_from(header)) if len(header) == _HEADER_BYTES else None
            )
            if block is None or (block.frame_type == _DATA and block.end > file.size):
                cut.append((path, block))
                break
            blocks.append(block)
            offset = block.end
    shapes = {(block.antennas, block.samples) for block in blocks}
    for path, block in cut:
        if block and (block.antennas, block.samples) not in shapes:
            raise InputError(
                f"{path} claims {block.samples} samples on {block.antennas} antennas, which it is too short "
                "to hold; copy it again, or leave it out"
            )
        if not blocks:
            raise InputError(f"{path} ends inside its {_HEADER_BYTES}-byte header; copy it again")
        notices.append(doubt(f"{path} is truncated, and its last block is left out"))
    return blocks


def _advance(before: int, after: int) -> int:
    """Return how far a 32-bit counter moved, either way."""
    return (after - before + _WRAP // 2) % _WRAP - _WRAP // 2


def _in_order(blocks: list[_Block]) -> list[_Block]:
    """Keep the order of the names if the running number bears it out, and otherwise go by the clock."""
    if all(_advance(before.acquired, after.acquired) > 0 for before, after in pairwise(blocks)):
        return blocks
    return sorted(blocks, key=lambda block: (block.milliseconds, block.acquired))


def _check_alike(blocks: Sequence[_Block], notices: list[Notice]) -> None:
    first = blocks[0]
    check_antennas(first.antennas, first.path)
    for block in blocks:
        if block.bits not in (0, 32):
            raise InputError(
                f"{block.path} has {block.bits}-bit samples; record the chain's complex64 output"
            )
        if (block.antennas, block.rate) != (first.antennas, first.rate):
            raise InputError(
                f"{block.path} has {block.antennas} antennas at {block.rate} Hz, but {first.path} has "
                f"{first.antennas} at {first.rate} Hz; open one capture's blocks at a time"
            )
    if odd := next((block for block in blocks if block.samples != first.samples), None):
        notices.append(
            doubt(
                f"{odd.path} states {odd.samples} samples, and {first.path} {first.samples}; is one damaged?"
            )
        )
    if retuned := next((block for block in blocks if block.frequency != first.frequency), None):
        notices.append(doubt(f"the centre frequency changes at {retuned.path}; the first is used"))


def _buffers_in_block(blocks: Sequence[_Block]) -> float:
    """Return how far `acquired` moves from one data block to the next when none is lost.

    No header states it. Neighbours bound it from above, and the clock shows if all of them skip blocks.
    """
    pairs = [
        (before, after, step)
        for before, after in pairwise(
            block for block in blocks if block.frame_type == _DATA and block.samples
        )
        if (step := _advance(before.acquired, after.acquired)) > 0
    ]
    neighbours = {(before, after) for before, after in pairwise(blocks)}
    pairs = [pair for pair in pairs if pair[:2] in neighbours] or pairs
    if not pairs:
        return 1
    bound = min(step / max(_advance(before.processed, after.processed), 1) for before, after, step in pairs)
    elapsed = (
        sum((after.milliseconds - before.milliseconds) * before.rate for before, after, _ in pairs) / 1000
    )
    counted = sum(step / bound * before.samples for before, _, step in pairs)
    return max(bound / max(round(elapsed / counted), 1), 1)


def _losses(blocks: Sequence[_Block], buffers: float, notices: list[Notice]) -> Iterator[int]:
    """Yield the samples lost after each block but the last."""
    has_warned = False
    for before, after in pairwise(blocks):
        step = _advance(before.acquired, after.acquired)
        if step <= 0 and not has_warned:
            notices.append(doubt(f"the running number does not rise at {after.path}; no gap is taken there"))
            has_warned = True
        # Where a block is no whole number of buffers, the step varies by one with nothing lost.
        elapsed = (after.milliseconds - before.milliseconds + 1) * before.rate / 1000
        is_next = (
            _advance(before.processed, after.processed) == 1 and after.milliseconds > before.milliseconds
        )
        is_on_time = is_next and step <= buffers + 1 and 0 < elapsed < 1.5 * before.samples
        yield 0 if is_on_time else max(round((step / buffers - 1) * before.samples), 0)
