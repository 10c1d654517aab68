"""WAV and RF64 (EBU Tech 3306), with I and Q of each antenna as a pair of channels.

The chunks are walked here because libsndfile finds no samples under a length that was left at zero, which is
how a killed recorder leaves it, and because 16-bit samples can then go out as they lie in the file.
"""

import re
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..containers.sources import FileBytes
from ..notices import doubt, truncation
from ..options import Options
from ..recording import Recording, check_antennas
from ..samples.datatypes import Datatype
from ..samples.interleaved import Interleaved
from ..samples.storage import Storage
from .reader import Reader

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_DATATYPES = {
    (_PCM, 1): "cu8",
    (_PCM, 2): "ci16_le",
    (_PCM, 3): "ci32_le",
    (_PCM, 4): "ci32_le",
    (_FLOAT, 4): "cf32_le",
    (_FLOAT, 8): "cf64_le",
}
"""By encoding and bytes in a value."""
_UNKNOWN = 0xFFFFFFFF  # a length that is in RF64's ds64 chunk, or that a writer to a pipe cannot know
_PLACEHOLDERS = (0, 0x7FFFFFFF, _UNKNOWN, (1 << 63) - 1, (1 << 64) - 1)
_MOST_CHUNKS = 1000  # before the samples; recorders write about five
_LONGEST = 1 << 44  # bytes: a longer recording was not cut short, but never was


@dataclass(frozen=True)
class _Header:
    format: bytes
    start: int
    """Of the samples."""
    data_bytes: int
    file_bytes: int
    """Like `data_bytes`, as the header states it."""


@dataclass(frozen=True)
class _Widened:
    """24-bit values as the high bytes of 32-bit ones."""

    packed: FileBytes

    @property
    def size(self) -> int:
        return self.packed.size // 3 * 4

    def read(self, offset: int, count: int) -> np.ndarray:
        wide = np.zeros((count // 4, 4), np.uint8)
        wide[:, 1:] = self.packed.read(offset // 4 * 3, count // 4 * 3).reshape(-1, 3)
        return wide.reshape(-1)


class WavReader(Reader):
    form = "WAV"
    suffixes = (".wav", ".rf64")
    signature = rb"(RIFF|RF64|BW64)....WAVE"

    def open(self, path: Path, options: Options) -> Recording:
        file = FileBytes.whole(path)
        if not self.has_signature(file.at_most(0, 12)):
            raise InputError(f"{path} is not little-endian WAV or RF64; if it is raw, give --raw-datatype")
        header = _read_header(file)
        datatype, antennas, width, rate = _read_format(header.format, path)
        size, instant, notices = _data_bytes(file, header), 2 * antennas * width, []
        samples = size // instant
        if size > header.data_bytes or (size and header.data_bytes in _PLACEHOLDERS):
            notices.append(doubt(f"{path}: its header's length was not filled in, so it is read to its end"))
        elif size < header.data_bytes or size % instant:
            notices.append(
                truncation(path, samples, f"its header promises {header.data_bytes} bytes of data")
            )
        data = FileBytes(path, header.start, size)
        store = Interleaved(_Widened(data) if width == 3 else data, datatype, antennas)
        return Recording(
            name=str(path),
            form=self.form,
            antennas=antennas,
            files=(path,),
            sample_rate=float(rate) or None,
            notices=tuple(notices),
            storage=Storage.unbroken(datatype, store, samples),
        )


def _damaged(path: Path, evidence: str) -> InputError:
    return InputError(
        f"{path} has a damaged WAV header: {evidence}; copy it again, or read it as raw samples"
    )


def _read_header(file: FileBytes) -> _Header:
    offset, chunks = 12, dict[bytes, bytes]()
    for _ in range(_MOST_CHUNKS):
        if len(tag := file.at_most(offset, 8)) < 8:
            break
        name, size = struct.unpack("<4sI", tag)
        if name == b"data":
            total = int.from_bytes(file.at_most(4, 4), "little")
            if size in (0, _UNKNOWN) and len(chunks.get(b"ds64", b"")) >= 16:
                total, size = struct.unpack_from("<QQ", chunks[b"ds64"])
            return _Header(chunks.get(b"fmt ", b""), offset + 8, size, total + 8)
        chunks[name] = file.at_most(offset + 8, min(size, 40))
        offset += 8 + size + size % 2
    raise _damaged(file.path, "its chunks lead to no data chunk")


def _read_format(chunk: bytes, path: Path) -> tuple[Datatype, int, int, int]:
    """Return the datatype, the antennas, the bytes in a value, and the sample rate."""
    if len(chunk) < 16:
        raise _damaged(path, "no format chunk comes before the data")
    encoding, channels, rate, _, instant, bits = struct.unpack_from("<HHIIHH", chunk)
    if encoding == _EXTENSIBLE:
        encoding = int.from_bytes(chunk[24:26], "little")
    width = -(-bits // 8)
    if (encoding, width) not in _DATATYPES:
        raise InputError(f"{path} has {bits}-bit samples in WAV encoding {encoding}; save it as PCM or float")
    if instant != channels * width:
        raise _damaged(path, f"{channels} channels of {bits} bits do not take {instant} bytes")
    if channels % 2:
        raise InputError(
            f"{path} has an odd number of channels, {channels}, where each antenna needs one for I and one "
            "for Q; record it as I/Q, not as audio"
        )
    check_antennas(channels // 2, path)
    return Datatype.parse(_DATATYPES[encoding, width]), channels // 2, width, rate


def _data_bytes(file: FileBytes, header: _Header) -> int:
    """Return how many bytes are samples: as stated, unless the file ends sooner or its samples go on."""
    stated, rest = header.data_bytes, file.size - header.start
    if stated <= rest:
        end = header.start + stated
        return stated if _ends_samples(file, end) or _ends_samples(file, end + stated % 2) else rest
    if stated not in _PLACEHOLDERS and (header.file_bytes == file.size or stated > _LONGEST):
        raise _damaged(file.path, f"it claims {stated} bytes of samples in a file of {file.size}")
    return rest


def _ends_samples(file: FileBytes, offset: int) -> bool:
    """Tell whether the file's end, a chunk or an ID3 tag is at `offset`."""
    tag = file.at_most(offset, 8)
    if len(tag) < 8 or re.match(rb"LIST|ID3[\2-\4]", tag) or (tag[:3], file.size - offset) == (b"TAG", 128):
        return True
    end = offset + 8 + int.from_bytes(tag[4:], "little")
    return bool(re.match(rb"[\w ]{4}", tag)) and (
        file.size - 1 <= end <= file.size or bool(re.fullmatch(rb"[\w ]{4}", file.at_most(end + end % 2, 4)))
    )
