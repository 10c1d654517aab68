"""Which columns of a table hold each antenna's I and Q."""

import re
from collections import Counter
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..containers.places import natural_order

_PART = re.compile(r"(?<![a-z])(?:(i|re|real|in-?phase)|(q|im|imag|imaginary|quadrature))(?![a-z])")
_CLOCK = re.compile(r"(t|n|k|#|no|nr|row|idx|index|samples?|time|timestamp|seconds?|unnamed)(?![a-z]).*")
_FEWEST_JUDGED = 8  # rows; noise rises evenly for fewer by chance


class Columns(NamedTuple):
    samples: list[int]
    """I and Q of the first antenna, then of the second, and so on."""
    clock: int | None
    """A column that counts the rows, or gives their time."""


def choose_columns(header: list[str], rows: np.ndarray, filled: list[int], name: object) -> Columns:
    """Go by the header where it names I and Q, and otherwise by position.

    `rows` are the table's first, with NaN for text. `filled` lists the columns that are not empty.
    """
    names = [re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower() for label in header]
    rising = [column for column in filled if _rises_evenly(rows[:, column])]
    is_lettered = names[:26] == list(ascii_lowercase[: len(names)])  # I and Q are then two of many
    named = [] if is_lettered else _by_name(names, name)
    if named:
        return Columns(named, next((column for column in rising if column not in named), None))
    clocks = rising if len(rising) < len(filled) else []
    kept = list(filled)
    while kept and (
        kept[0] in clocks
        or (names and _CLOCK.fullmatch(names[kept[0]] or "row") and _is_lone(names, kept[0]))
    ):
        kept.pop(0)
    while kept and kept[-1] in clocks:
        kept.pop()
    if not kept or len(kept) % 2:
        raise InputError(
            f"{name} has {len(kept)} columns of samples, where each antenna needs one for I and one for Q; "
            "remove the others, or name them in a header row: I0, Q0, I1, Q1, …"
        )
    return Columns(kept, next((column for column in clocks if column not in kept), None))


def _is_lone(names: list[str], column: int) -> bool:
    """Tell `sample` from the first of `sample 1`, `sample 2`, …"""
    stems = [re.sub(r"\d+", "", label) for label in names]
    return stems.count(stems[column]) == 1


def _rises_evenly(values: np.ndarray) -> bool:
    """Tell whether a column never falls, and mostly rises by one step."""
    if len(values) < _FEWEST_JUDGED or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    step = np.median(steps)
    return bool(step > 0 and np.mean(np.abs(steps - step) < step / 2) > 0.8)


def _by_name(names: list[str], name: object) -> list[int]:
    """Pair I with Q by what else their names say, or else by their order.

    >>> _by_name(["time", "q1", "q0", "i1", "i0"], ""), _by_name(["i", "q", "i", "q"], "")
    ([4, 2, 3, 1], [0, 1, 2, 3])
    """
    parts: tuple[dict[tuple[str, int], int], ...] = {}, {}
    seen: Counter[tuple[bool, str]] = Counter()
    for column, label in enumerate(names):
        if match := _PART.search(label):
            kind = (
                bool(match[2]),
                re.sub(r"[\W_]+", " ", label[: match.start()] + label[match.end() :]).strip(),
            )
            parts[kind[0]][kind[1], seen[kind]] = column
            seen[kind] += 1
    if not parts[1]:
        return []
    if unpaired := sorted(parts[0].keys() ^ parts[1].keys()):
        column = (parts[0] | parts[1])[unpaired[0]]
        raise InputError(
            f"{name}: the column {names[column]!r:.40} has no partner; give I and Q of each antenna"
        )
    order = sorted(parts[0], key=lambda key: (natural_order(key[0]), key[1]))
    return [part[key] for key in order for part in parts]
