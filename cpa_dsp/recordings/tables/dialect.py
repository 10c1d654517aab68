"""How a CSV file is divided into lines and cells, and where its numbers begin."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from ...errors import InputError
from ...files.text import open_text
from .numbers import is_number, tidy

MAX_LINE_CHARACTERS = 1 << 20  # 4096 antennas at full precision take a fifth of it
MAX_PREAMBLE_LINES = 200
_BATCH_CHARACTERS = 1 << 18
_DELIMITERS = (";", "\t", "|", ",", " ")  # a comma may be a decimal mark beside any of the others


def batches(path: Path, skip: int = 0) -> Iterator[tuple[int, list[str]]]:
    """Yield the number of a line, from 1, and some lines from it on. The first `skip` lines are left out."""
    with open_text(path) as file:
        file.reconfigure(errors="surrogateescape")  # type: ignore[attr-defined]  # a title in a code page
        number = 1
        while text := file.read(_BATCH_CHARACTERS):
            text += (rest := file.readline(MAX_LINE_CHARACTERS))
            if len(rest) == MAX_LINE_CHARACTERS or "\0" in text:
                raise InputError(
                    f"{path} is not text in lines of at most {MAX_LINE_CHARACTERS} characters; "
                    "give a row for each instant, or --raw-datatype if it is binary"
                )
            lines = text.rstrip("\x1a").removesuffix("\n").split("\n")  # DOS ends a file with Ctrl-Z
            if kept := lines[(skipped := max(skip + 1 - number, 0)) :]:
                yield number + skipped, kept
            number += len(lines)


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells, without the empty ones at its end. A comment has none.

    >>> split('"1,5", 2,,', ","), split('"1, 2"', ","), split(" 1  2", " ")
    (['1,5', '2'], ['1', '2'], ['1', '2'])
    """
    if re.match(r"\s*(#(?![A-Z/0]+[!?]|N/A|#)|%|//)", line):  # but #VALUE! and #### are cells gone wrong
        return []
    line = line.rstrip("; \t")  # a spreadsheet that expects ; pads rows with it, whatever else they use
    if whole := re.fullmatch(r'\s*"([^"]*)"[\s,;]*', line):  # the row was taken for one cell
        line = whole[1]
    try:
        if delimiter == " ":
            cells = line.split()
        else:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    cells = list(map(tidy, cells))
    while cells and not cells[-1]:
        cells.pop()
    return cells


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    preamble: list[str]
    """The lines before the first row of numbers."""
    first_row: list[str]

    @property
    def doubtful_line(self) -> int | None:
        """The number of a line in the preamble that may be a damaged row of samples."""
        for number, line in enumerate(self.preamble, 1):
            cells, width = split(line, self.delimiter), len(self.first_row)
            numbers = len(re.findall(r"(?<![\w.])\d+", line)) if cells else 0
            is_row = numbers >= width - 1 and not re.search("[A-Za-z]{2}|[IQiq]", line)
            if (is_row or (len(cells) == width and any(map(is_number, cells)))) and not _numbers_columns(
                cells, []
            ):
                return number
        return None

    @property
    def header(self) -> list[str]:
        """The names of the columns, if a line of the preamble is as wide as the numbers."""
        rows = [split(line.lstrip("#%/"), self.delimiter) for line in self.preamble]
        rows += [split(line.lstrip("#%/"), other) for other in ",; " for line in self.preamble]
        fitting = [row for row in rows if len(row) == len(self.first_row)]
        return next((row for row in fitting if any(re.search("[qQ]|[iI]m", name) for name in row)), None) or (
            fitting[-1] if fitting else []
        )


def sniff(path: Path) -> Dialect:
    """Find the first row of numbers, and the delimiter that makes it one."""
    lines = list(islice(chain.from_iterable(lines for _, lines in batches(path)), MAX_PREAMBLE_LINES))
    for number, line in enumerate(lines):
        delimiter = _delimiter(line)
        if delimiter is None:
            continue
        row, later = split(line, delimiter), (split(other, delimiter) for other in lines[number + 1 :])
        following = next(filter(None, later), [])
        is_title = 2 * len(row) <= len(following) and not all(map(is_number, row))  # such as Rate,1e6,Gain,3
        if not is_title and not _numbers_columns(row, following):
            return Dialect(delimiter, lines[:number], row)
    raise InputError(
        f"{path} has no row of numbers in its first {MAX_PREAMBLE_LINES} lines; "
        "give I, Q, I, Q, … for the antennas in each row, as separate real numbers"
    )


def _delimiter(line: str) -> str | None:
    """Return the delimiter that makes the most of a line's cells numbers, if it makes at least two so."""
    best, best_share = None, 0.0
    for delimiter in _DELIMITERS:
        cells = [cell for cell in split(line, delimiter) if cell]
        numbers = sum(map(is_number, cells))
        # Words among numbers with spaces between are a title.
        if numbers >= 2 and numbers / len(cells) > max(best_share, 0.99 if delimiter == " " else 0.49):
            best, best_share = delimiter, numbers / len(cells)
    return best


def _numbers_columns(row: list[str], following: list[str]) -> bool:
    """Tell whether a row is 0, 1, 2, …, as pandas heads columns that have no names."""
    names = row[1:] if not row[0] else row
    counts = [[str(first + number) for number in range(len(names) + 1)] for first in (0, 1)]
    is_clear = len(names) >= 4 or (not row[0] and following[:1] != [""])
    return is_clear and any(names == count[:-1] and following[:1] != count[-1:] for count in counts)
