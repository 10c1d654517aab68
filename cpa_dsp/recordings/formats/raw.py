"""Raw samples, whose layout comes from the user or from the file's suffix."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ...messages import Notice
from ..containers.sources import FileBytes
from ..locating import head_of
from ..notices import doubt, truncation
from ..options import Options
from ..recording import Recording, check_antennas
from ..samples.arrays import Axes, MappedArray, array_recording, array_storage
from ..samples.datatypes import Datatype
from ..samples.interleaved import Interleaved
from ..samples.storage import Storage
from .reader import Reader

RAW_SUFFIXES = {
    **dict.fromkeys((".cf32", ".fc32", ".cfile"), "cf32_le"),
    **dict.fromkeys((".ci16", ".cs16", ".sc16"), "ci16_le"),
    **dict.fromkeys((".ci8", ".cs8", ".sc8"), "ci8"),
    ".cu8": "cu8",
}


class RawReader(Reader):
    """Takes any file that no other reader does. It warns of one that begins like any of `others`."""

    form = "raw samples"
    options = ("antenna_axis", "raw_datatype", "channels", "header_bytes")

    def __init__(self, others: Sequence[Reader]) -> None:
        self._others = others

    def open_several(self, paths: Sequence[Path], options: Options) -> list[Recording]:
        return super().open_several(
            paths, replace(options, channels=1) if options.channels is None else options
        )

    def open(self, path: Path, options: Options) -> Recording:
        datatype, antennas = _layout(path, options)
        size, skipped = FileBytes.whole(path).size, options.header_bytes or 0
        if skipped > size:
            raise InputError(f"{path} has {size} bytes, fewer than --header-bytes {skipped}; check both")
        data = FileBytes(path, skipped, size - skipped)
        samples, spare = divmod(data.size, antennas * datatype.size)
        if options.antenna_axis == 0:
            if spare or not samples:
                raise InputError(
                    f"{path} does not divide into {antennas} antennas of {datatype.name}; check both"
                )
            axes = Axes((antennas, samples), (0,), (1,))
            storage = array_storage(
                MappedArray(data, (*axes.shape, datatype.parts), datatype.part), axes, datatype
            )
        else:
            axes = Axes((samples, antennas), (1,), (0,))
            storage = Storage.unbroken(datatype, Interleaved(data, datatype, antennas), samples)
        notices = self._unskipped_header(path) if options.header_bytes is None else []
        if spare:
            evidence = f"it ends {spare} bytes into a sample (or --raw-datatype or --channels is wrong)"
            notices.append(truncation(path, samples, evidence))
        recording = array_recording(str(path), self.form, path, axes, storage, notices=notices)
        return replace(recording, notices=tuple(notices)) if antennas == 1 else recording

    def _unskipped_header(self, path: Path) -> list[Notice]:
        head = head_of(path)
        return [
            doubt(
                f"{path} begins like a {reader.form} file, and its header is read as samples; "
                "give --header-bytes, or open it under its own suffix and without --raw-datatype"
            )
            for reader in self._others
            if reader.has_signature(head)
        ]


def _layout(path: Path, options: Options) -> tuple[Datatype, int]:
    name, antennas = options.raw_datatype or RAW_SUFFIXES.get(path.suffix.lower()), options.channels
    if name is None or antennas is None:
        flags = ["--raw-datatype (such as cf32_le or ci16_le)"] * (not name) + ["--channels"] * (not antennas)
        raise InputError(
            f"{path} has no SigMF metadata beside it, and is in no other format that describes itself; "
            f"to read it as raw samples give {' and '.join(flags)}"
        )
    check_antennas(antennas, path)
    if options.antenna_axis not in (None, 0, 1, -1):
        raise InputError("for raw samples --antenna-axis is 1 (interleaved) or 0 (one antenna after another)")
    return Datatype.parse(name), antennas
