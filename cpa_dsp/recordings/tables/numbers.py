"""Numbers as spreadsheets spell them: either decimal mark, grouped thousands, typographic signs."""

import re
from collections.abc import Iterable

from ...errors import InputError

# U+DCA0 is what becomes of a no-break space in a Windows code page.
_PLAIN = str.maketrans({"\u2212": "-", "\u2019": "'", **dict.fromkeys("\xa0\u202f\u2009\udca0", " ")})
_ACCOUNTING = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")
_NOT_FINITE = r"nan|inf|infinity"


def _grammar(decimal: str) -> re.Pattern[str]:
    mark, group = re.escape(decimal), "[ ',]" if decimal == "." else "[ '.]"
    whole = rf"(?:[1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d+)"
    return re.compile(
        rf"[+-]?(?:(?:{whole}(?:{mark}\d*)?|{mark}\d+)(?:e[+-]?\d+)?|{_NOT_FINITE})", re.I | re.A
    )


_GRAMMARS = {decimal: _grammar(decimal) for decimal in ".,"}


def tidy(cell: str) -> str:
    """Remove padding, and the marks with which a spreadsheet keeps a number as text. Put a minus first.

    >>> tidy(' ="\u22121" '), tidy("'5"), tidy("(2,5)"), tidy("7-")
    ('-1', '5', '-2,5', '-7')
    """
    cell = cell.translate(_PLAIN).strip().removeprefix("=").strip("\"' \u200b\ufeff")
    negative = _ACCOUNTING.fullmatch(cell)
    return f"-{negative[1] or negative[2]}" if negative else cell


def is_number(cell: str) -> bool:
    return any(grammar.fullmatch(cell) for grammar in _GRAMMARS.values())


def to_number(cell: str, decimal: str) -> float | None:
    """
    >>> to_number("1.234,5", ","), to_number("1,234.5", "."), to_number("1,5", ".")
    (1234.5, 1234.5, None)
    """
    if not _GRAMMARS[decimal].fullmatch(cell):
        return None
    return float(re.sub("[ ',]" if decimal == "." else "[ '.]", "", cell).replace(",", "."))


def decimal_mark(cells: Iterable[tuple[int, str]], has_whole_numbers: bool, name: object) -> str:
    """Return the decimal mark that the first telling cell shows. `cells` have a line number and a mark.

    A cell such as 1,234 tells nothing. If all are so, it is refused, unless every one of the file's numbers
    has a point: then the two readings differ only in scale.
    """
    doubtful = None
    for line, cell in cells:
        fitting = [decimal for decimal, grammar in _GRAMMARS.items() if grammar.fullmatch(cell)]
        if len(fitting) == 1:
            return fitting[0]
        if fitting and (doubtful is None or ("," in cell and "," not in doubtful[1])):
            doubtful = line, cell
    if doubtful and (has_whole_numbers or "," in doubtful[1]):
        raise InputError(
            f"{name}, line {doubtful[0]}: {doubtful[1]!r} may have a decimal mark or a thousands separator, "
            "and no other number tells which; save it without thousands separators, or with four decimals"
        )
    return "."
