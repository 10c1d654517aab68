"""A reader for a lab's own recorder, whose packets each have a header and then 16-bit samples."""

import struct
from collections.abc import Iterator
from pathlib import Path

from cpa_dsp import InputError, Recording
from cpa_dsp.recordings import Extent, Reader, register_format

HEADER = struct.Struct("<4sHdQI")  # b"LAB1", antennas, sample rate, index of the first sample, samples


class LabReader(Reader):
    form = "lab recorder"
    suffixes = (".lab",)
    signature = b"LAB1"

    def open(self, path: Path, options: object) -> Recording:
        _, antennas, rate, first, _ = read_header(path, 0)
        return self.interleaved(path, "ci16_le", antennas, extents(path, first), sample_rate=rate)


def read_header(path: Path, offset: int) -> tuple:
    with open(path, "rb") as file:
        file.seek(offset)
        header = file.read(HEADER.size)
    if len(header) < HEADER.size or not header.startswith(b"LAB1"):
        raise InputError(f"{path} has no packet header at byte {offset}; copy it again")
    return HEADER.unpack(header)


def extents(path: Path, expected: int) -> Iterator[Extent]:
    offset = 0
    while offset < path.stat().st_size:
        _, antennas, _, index, samples = read_header(path, offset)
        yield Extent(offset + HEADER.size, samples, lost_before=index - expected)
        offset, expected = offset + HEADER.size + 4 * antennas * samples, index + samples


register_format("lab", LabReader)
