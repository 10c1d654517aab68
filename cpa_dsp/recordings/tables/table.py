"""Reads a CSV table's rows as numbers, a batch at a time. Whatever is not clearly a number is refused."""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ...errors import InputError
from .columns import choose_columns
from .dialect import batches, sniff, split
from .numbers import decimal_mark, is_number, to_number

_JUDGED_ROWS = 64


class Table:
    def __init__(self, path: Path) -> None:
        self.path, self.dialect = path, sniff(path)
        self.lines = 0
        """Read so far."""
        self.cut_line: int | None = None
        """The last line, if it lacks cells."""
        self.empty_line: int | None = None
        """The first row of empty cells that has samples after it."""
        self._first_empty: int | None = None
        self._width = len(self.dialect.first_row)
        lines = chain.from_iterable(lines for _, lines in self._batches())
        rows = list(islice(filter(None, map(self._split, lines)), _JUDGED_ROWS))
        has_whole_numbers = any(re.fullmatch(r"[+-]?\d+", cell) for cells in rows for cell in cells)
        self._decimal = decimal_mark(self._marked_cells(), has_whole_numbers, path)
        values = [[to_number(cell, self._decimal) for cell in row] for row in rows if len(row) == self._width]
        self._empty = [
            column for column in range(self._width) if not any(any(row[column : column + 1]) for row in rows)
        ]
        filled = [column for column in range(self._width) if column not in self._empty]
        self.header = self.dialect.header
        self.columns = choose_columns(self.header, np.array(values, float), filled, path)
        self.ignored = sorted(set(filled) - set(self.columns.samples))

    def _batches(self) -> Iterator[tuple[int, list[str]]]:
        return batches(self.path, len(self.dialect.preamble))

    def _split(self, line: str) -> list[str]:
        return split(line, self.dialect.delimiter)

    def _marked_cells(self) -> Iterator[tuple[int, str]]:
        """Yield each cell that has a point or a comma, with its line."""
        marks = re.compile('[."]' if self.dialect.delimiter == "," else "[.,]")
        for start, lines in self._batches():
            for number, line in enumerate(lines, start):
                if marks.search(line):
                    yield from ((number, cell) for cell in self._split(line) if "." in cell or "," in cell)

    def rows(self) -> Iterator[np.ndarray]:
        """Yield float64 (n, columns): the samples' columns, and then the clock's if there is one."""
        wanted = self.columns.samples + ([] if self.columns.clock is None else [self.columns.clock])
        for start, lines in self._batches():
            values = self._plain_rows(lines) if self.cut_line is None and not self._empty else None
            if values is None or len(values) < len(lines) or self._first_empty:
                self._note_empty_rows(start, lines)
            if values is None:
                rows = (self._row(number, line, wanted) for number, line in enumerate(lines, start))
                yield np.array([row for row in rows if row], float).reshape(-1, len(wanted))
            else:
                yield values[:, wanted]
            self.lines = start + len(lines) - 1

    def _note_empty_rows(self, start: int, lines: list[str]) -> None:
        for number, line in enumerate(lines if self.empty_line is None else (), start):
            if re.fullmatch(r'[ "]*[,;\t|][\s",;|]*', line):
                self._first_empty = self._first_empty or number
            elif self._first_empty and self._split(line):
                self.empty_line = self._first_empty

    def _plain_rows(self, lines: list[str]) -> np.ndarray | None:
        """Parse with NumPy, which is many times quicker, or return None if any cell needs care."""
        delimiter, text = self.dialect.delimiter, "\n".join(lines)
        if self._decimal == ",":
            if "." in text or delimiter == ",":
                return None
            text = text.replace(",", ".")
        lines = [line.rstrip(f" {delimiter}") for line in text.split("\n")]
        with suppress(ValueError), warnings.catch_warnings(action="ignore"):
            values = np.loadtxt(lines, delimiter=delimiter.strip(" ") or None, comments=None, ndmin=2)
            return values if values.shape[1] == self._width else None
        return None

    def _row(self, number: int, line: str, wanted: list[int]) -> list[float]:
        if not (cells := self._split(line)):
            return []
        if self.cut_line is not None:
            raise self._ragged(self.cut_line, "fewer")
        if len(cells) > self._width and not (self.ignored and not any(map(is_number, cells[self._width :]))):
            raise self._ragged(number, "more")
        if len(cells) <= max(wanted) and all(map(is_number, cells[wanted[0] : -1])):
            self.cut_line = number
            return []
        if len(cells) <= max(wanted) or any(cells[column] for column in self._empty if column < len(cells)):
            raise self._ragged(number, "other")
        row = []
        for column in wanted:
            if (value := to_number(cells[column], self._decimal)) is None:
                raise InputError(
                    f"{self.path}, line {number}, column {column + 1}: {cells[column]!r:.40} is no "
                    f"number with {self._decimal!r} as its decimal mark; mend it, or write NaN if it was lost"
                )
            row.append(value)
        return row

    def _ragged(self, line: int, how: str) -> InputError:
        return InputError(
            f"{self.path}, line {line}: {how} cells than the {self._width} of the first row of numbers; "
            "mend the line, and if a comma is the decimal mark or groups thousands, separate cells with ;"
        )
