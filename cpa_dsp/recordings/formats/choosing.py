"""Which reader a file belongs to."""

from pathlib import Path

from ...air.registry import Registry
from ..containers.places import DATA
from ..locating import head_of, metadata_of
from ..options import Options
from .csv_table import CsvReader
from .digital_rf import DigitalRfReader
from .file_meta import FileMetaReader
from .hdf5 import Hdf5Reader
from .kraken import KrakenReader
from .matlab import MatlabReader
from .npy import NpyReader
from .raw import RAW_SUFFIXES, RawReader
from .reader import Reader
from .sigmf import ArchiveReader, SigmfReader
from .wav import WavReader

_SIGMF, _ARCHIVE, _FILE_META, _KRAKEN = SigmfReader(), ArchiveReader(), FileMetaReader(), KrakenReader()
_CONTAINERS = (DigitalRfReader(), NpyReader(), Hdf5Reader(), MatlabReader())
"""Formats that can never be read as raw samples. The first to claim a file gets it."""
_RECORDERS = (WavReader(), _KRAKEN, CsvReader())
"""Formats that give way to `--raw-datatype`, and to SigMF metadata which names the file."""
_RAW = RawReader(others=_RECORDERS)

FORMATS: Registry[Reader] = Registry("format", Reader, {})


def register_format(name: str, reader: type[Reader]) -> None:
    """Let `open_recording` try a reader of your own, in this process, on files that none of ours claims."""
    FORMATS.register(name, reader)


def is_recording_folder(folder: Path) -> bool:
    return any(reader.claims(folder, b"") for reader in (*_CONTAINERS, *_RECORDERS, *_third_party()))


def choose_reader(path: Path, options: Options) -> Reader:
    head, is_typed = b"" if path.is_dir() else head_of(path), options.raw_datatype is not None
    if _SIGMF.claims(path, head):
        return _SIGMF
    # Samples can begin with any bytes, so a file that is said to hold them is not judged by a few of those.
    is_data = path.is_file() and path.name.lower().endswith((DATA, *RAW_SUFFIXES))
    if not is_data:
        for reader in (_ARCHIVE, *_CONTAINERS):
            if reader.claims(path, b"" if is_typed and reader is _ARCHIVE else head):
                return reader
    # The search for metadata lists the folder, which is too slow for each of thousands of blocks.
    if not is_typed and not path.name.endswith(_KRAKEN.suffixes) and metadata_of(path):
        return _SIGMF
    if options.header_bytes is None and _FILE_META.claims(path, head):
        return _FILE_META
    if is_data or (is_typed and path.is_file()):
        return _RAW
    ours = next((reader for reader in _RECORDERS if reader.claims(path, head)), None)
    return ours or next((reader for reader in _third_party() if reader.claims(path, head)), _RAW)


def _third_party() -> list[Reader]:
    return [FORMATS[name]() for name in FORMATS.names()]
