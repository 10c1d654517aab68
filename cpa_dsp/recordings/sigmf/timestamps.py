"""The gaps that only the captures' `core:datetime` shows."""

from collections.abc import Sequence
from datetime import datetime
from fractions import Fraction
from itertools import pairwise
from typing import Any

from ...messages import Notice
from ..notices import doubt, remark
from .fields import as_time

_FINEST = Fraction(1, 2_000_000)  # seconds: two Unix times that passed through doubles differ by this much
_MOST_DIGITS = 18

_Stamp = tuple[int, Fraction]


def _parse(value: Any) -> tuple[Fraction, int] | None:
    """Return a time in exact seconds, and its fractional digits. A missing zone cancels in a difference."""
    if (text := as_time(value) or as_time(f"{value}Z")) is None:
        return None
    clock, _, digits = text.removesuffix("Z").partition(".")
    digits = digits[:_MOST_DIGITS]
    whole = datetime.fromisoformat(clock) - datetime.min
    return whole.days * 86400 + whole.seconds + Fraction(int(digits or 0), 10 ** len(digits)), len(digits)


def _jumps(stamps: Sequence[_Stamp], rate: float) -> list[tuple[int, Fraction]]:
    """Return each position, and by how many seconds its time is later than the samples account for."""
    return [
        (position, time - earlier - (position - before) / Fraction(rate))
        for (before, earlier), (position, time) in pairwise(stamps)
    ]


def losses_by_time(
    times: dict[int, Any], stated_rate: float | None, given_rate: float | None, label: str
) -> tuple[dict[int, int], list[Notice]]:
    """Return the samples lost before some stored positions, from the `core:datetime` at each.

    A jump counts only if it is at least the times' last digit. Times that also run backwards come from a
    host's clock, and a jump must then be twice the largest step back.
    """
    parsed = {position: found for position, value in times.items() if (found := _parse(value))}
    stamps: list[_Stamp] = []
    for position, (time, _) in parsed.items():
        if not stamps or time != stamps[-1][1]:  # an equal one was copied, or is too coarse
            stamps.append((position, time))
    if len(stamps) < 2 or not (rate := given_rate or stated_rate):
        return {}, []
    resolution = max(Fraction(1, 10 ** max(digits for _, digits in parsed.values())), _FINEST)
    if stated_rate and all(abs(jump) < resolution for _, jump in _jumps(stamps, stated_rate)):
        return {}, []
    jumps = _jumps(stamps, rate)
    backward = -min(jump for _, jump in jumps)
    is_erratic = backward >= resolution and backward * rate > 1.5
    least = 2 * backward if is_erratic else resolution
    losses = {at: round(jump * Fraction(rate)) for at, jump in jumps if jump >= least and jump * rate > 1.5}
    notices = []
    if is_erratic:
        text = f"core:datetime falls behind the samples by up to {float(backward):.3g} s"
        notices.append(doubt(f"{label}: {text}, so it shows no gap below {float(least):.3g} s"))
    if losses and least * rate > 1.5:
        text = f"each gap comes from core:datetime, and may be {float(least) * rate:.0f} samples out"
        notices.append(doubt(f"{label}: {text}"))
    elif losses:
        notices.append(remark(f"{label}: the gaps are taken from core:datetime"))
    return losses, notices
