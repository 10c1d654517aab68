"""CSV: a row for each instant, with I, Q, I, Q, … for the antennas, as bladeRF-cli writes it.

Text cannot be entered at a given sample, and a bad cell must be found before any packet is given out. So the
table is parsed once, into a temporary file of float32.
"""

import os
import tempfile
import time
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...messages import Notice
from ..containers.sources import reading
from ..notices import doubt, listing, remark, truncation
from ..options import Options
from ..recording import Recording, check_antennas
from ..samples.datatypes import Datatype
from ..samples.storage import Storage, runs_between
from ..tables.table import Table
from .reader import Reader

_SHEET_ROWS = 1 << 20  # where spreadsheets stop loading a file
_SETTLED_SECONDS = 2  # the coarsest file system clock: a younger file could change and keep its time
_MOST_IN_SHORT_TABLE = 128  # antennas; more, with fewer rows than that, is a row for each antenna
_FEWEST_JUDGED = 24  # values of Q; noise keeps one sign for fewer by chance


class CsvReader(Reader):
    form = "CSV"
    suffixes = (".csv", ".tsv", ".txt")

    def open(self, path: Path, options: Options) -> Recording:
        with reading(path):
            status = path.stat()
        if time.time() - status.st_ctime < _SETTLED_SECONDS:
            return _parse(path)
        return _parse_once(path, (status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns))


@lru_cache(maxsize=64)
def _parse_once(path: Path, version: object) -> Recording:
    """A command opens its recording more than once."""
    return _parse(path)


class _Spool:
    """The parsed samples, and what kind of numbers they are."""

    def __init__(self, path: Path, antennas: int) -> None:
        self._path, self._antennas = path, antennas
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - closed with the spool
        weakref.finalize(self, self._file.close)
        self.samples, self._is_whole, self._fits_int16 = 0, True, True
        self._has_negative = np.zeros(2, bool)  # on I, and on Q
        self._fractions, self._has_minus_zero = 0, False
        self._sizes = np.zeros(3, np.int64)  # values below 1, whole ones from 1000, and the others

    def append(self, values: np.ndarray) -> None:
        with np.errstate(over="ignore"):
            narrow = np.ascontiguousarray(values, "<f4")
        if (np.isinf(narrow) & np.isfinite(values)).any():
            raise InputError(f"{self._path} has values beyond the range of float32; scale them down")
        self._is_whole &= np.array_equal(np.rint(values), values)
        self._fits_int16 &= bool(((values >= -32768) & (values <= 32767)).all())
        self._has_negative |= np.signbit(values).reshape(-1, 2).any(axis=0)
        self._fractions += int(np.count_nonzero(values[:, 1::2]))
        self._has_minus_zero |= bool(np.signbit(values[values == 0]).any())
        sizes = np.abs(values[np.isfinite(values) & (values != 0) & (values != -32768)])
        small, large = (
            np.count_nonzero(sizes < 1),
            np.count_nonzero((sizes >= 1000) & (sizes == np.rint(sizes))),
        )
        self._sizes += small, large, len(sizes) - small - large
        try:
            self._file.write(narrow.tobytes())
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"cannot unpack {self._path} into {tempfile.gettempdir()}: {error.strerror}; set TMPDIR"
            ) from None
        self.samples += len(values)

    @property
    def datatype(self) -> Datatype:
        return Datatype.parse("ci16_le" if self._is_whole and self._fits_int16 else "cf32_le")

    @property
    def has_split_decimals(self) -> bool:
        """Whether the columns look like whole parts and fractions: only every other one has signs."""
        return (
            self._is_whole
            and self._has_negative.tolist() == [True, False]
            and (self._fractions >= _FEWEST_JUDGED or self._has_minus_zero)
        )

    @property
    def has_lost_points(self) -> bool:
        """Whether a spreadsheet seems to have taken 1.234 for 1234, and left 0.123 alone as text."""
        small, large, others = self._sizes.tolist()
        return small > 0 and large > 1 and not others

    def __call__(self, position: int, count: int) -> np.ndarray:
        values, done = np.empty((count, self._antennas, 2), "<f4"), 0
        content = values.reshape(-1).view(np.uint8)
        while done < len(content):
            piece = os.pread(self._file.fileno(), len(content) - done, position * self._antennas * 8 + done)
            content[done : done + len(piece)] = np.frombuffer(piece, np.uint8)
            done += len(piece)
        return values.astype(self.datatype.part, copy=False)


@dataclass
class _Clock:
    """Follows a column of row numbers or times."""

    last: float | None = None
    step: float | None = None
    uneven: int | None = None
    """The first sample at which it neither steps evenly nor skips row numbers."""

    def losses(self, position: int, values: np.ndarray) -> Iterator[tuple[int, int]]:
        """Take the column from a stored position on. Yield each position that lost rows come before."""
        steps = np.diff(values, prepend=values[0] if self.last is None else self.last)
        if self.step is None:
            steps[0] = self.step = float(np.median(steps))
        self.last = values[-1]
        for row in np.flatnonzero(~(np.abs(steps - self.step) < self.step / 2)).tolist():
            if self.step == 1 and steps[row] > 1 and steps[row] % 1 == 0:
                yield position + row, int(steps[row]) - 1
            elif self.uneven is None:
                self.uneven = position + row


def _parse(path: Path) -> Recording:
    table, clock, losses = Table(path), _Clock(), list[tuple[int, int]]()
    antennas = len(table.columns.samples) // 2
    check_antennas(antennas, path)
    spool = _Spool(path, antennas)
    for rows in table.rows():
        if table.columns.clock is not None and len(rows):
            with np.errstate(invalid="ignore", over="ignore"):
                losses += clock.losses(spool.samples, rows[:, -1])
        spool.append(rows[:, : 2 * antennas])
    if table.dialect.delimiter == "," and not table.header and spool.has_split_decimals:
        raise InputError(
            f"{path} seems to use the comma both between cells and as its decimal mark, since no Q is "
            "negative; save it with ; between cells"
        )
    if antennas > max(spool.samples, _MOST_IN_SHORT_TABLE):
        raise InputError(
            f"{path} would have {antennas} antennas and {spool.samples} samples; "
            "transpose it, so that a row is one instant"
        )
    if spool.has_lost_points:
        raise InputError(
            f"{path} has fractions below 1 and whole numbers from 1000, and nothing between: a spreadsheet "
            "seems to have taken its decimal points for thousands separators; use the original file"
        )
    notices = list(_notices(table, spool.samples, antennas))
    if clock.uneven is not None:
        text = (
            f"{path}: its time or row number steps unevenly at sample {clock.uneven}; no gap is taken there"
        )
        notices.append(doubt(text))
    return Recording(
        name=str(path),
        form=CsvReader.form,
        antennas=antennas,
        files=(path,),
        notices=tuple(notices),
        storage=Storage(spool.datatype, spool, runs_between(losses, spool.samples, path)),
    )


def _notices(table: Table, samples: int, antennas: int) -> Iterator[Notice]:
    path = table.path
    if skipped := len(table.dialect.preamble):
        yield remark(f"{path}: the samples begin on line {skipped + 1}")
    if line := table.dialect.doubtful_line:
        yield doubt(f"{path}, line {line}: taken for a heading; if it is a row of samples, mend it")
    if table.empty_line:
        text = "rows of empty cells are skipped; if they are lost samples, write NaN in them"
        yield doubt(f"{path}, line {table.empty_line}: {text}")
    if table.ignored:
        names = [(table.header and table.header[column]) or str(column + 1) for column in table.ignored]
        yield remark(f"{path}: left out the columns {listing(names)}, which are not samples")
    if table.cut_line is not None:
        yield truncation(path, samples, f"line {table.cut_line} lacks cells")
    if table.lines == _SHEET_ROWS:
        yield doubt(
            f"{path} has {table.lines} lines, as many as a spreadsheet holds; it may have cut the rest"
        )
    if antennas > samples:
        yield doubt(f"{path} has {antennas} antennas but {samples} samples; a row must be one instant")
