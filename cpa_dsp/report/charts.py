"""The geometry of the page's charts, in the units of their SVG. The template gives them form and colour."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

LEFT, RIGHT, TOP, BOTTOM = 54, 14, 10, 40
"""The margins around a plot."""


class Mark(NamedTuple):
    """A filled or stroked path."""

    style: str
    path: str
    hint: str = ""


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    is_whole: bool = True
    """Its ticks fall on whole numbers."""

    def ticks(self, most: int) -> list[float]:
        """
        >>> Axis("", -0.5, 39.5).ticks(5), Axis("", 0, 0.3, is_whole=False).ticks(4)
        ([0, 10, 20, 30], [0.0, 0.1, 0.2, 0.3])
        """
        least = max((self.high - self.low) / most, 1 if self.is_whole else 1e-9)
        decade = 10 ** math.floor(math.log10(least))
        step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least)
        counts = range(math.ceil(self.low / step), math.floor(self.high / step + 1e-9) + 1)
        return [round(count * step, 9) for count in counts]

    def share(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)


@dataclass
class Chart:
    description: str
    """For those who cannot see it."""
    across: Axis
    up: Axis
    width: int = 540
    height: int = 230
    marks: list[Mark] = field(default_factory=list)

    @property
    def plot(self) -> tuple[int, int, int, int]:
        """Its left, top, right and bottom."""
        return LEFT, TOP, self.width - RIGHT, self.height - BOTTOM

    def x(self, value: float) -> float:
        return round(LEFT + self.across.share(value) * (self.width - LEFT - RIGHT), 1)

    def y(self, value: float) -> float:
        return round(self.height - BOTTOM - self.up.share(value) * (self.height - TOP - BOTTOM), 1)

    @property
    def x_ticks(self) -> list[tuple[float, str]]:
        room = max(55, 12 * len(f"{self.across.high:,.0f}"))
        return [(self.x(value), _tick_text(value)) for value in self.across.ticks(self.width // room)]

    @property
    def y_ticks(self) -> list[tuple[float, str]]:
        return [(self.y(value), _short_text(value)) for value in self.up.ticks(self.height // 40)]

    def box(self, left: float, right: float, bottom: float, top: float) -> str:
        x, y = self.x(left), self.y(bottom)
        return f"M{x:g} {y:g}V{self.y(top):g}H{max(self.x(right), x + 0.5):g}V{y:g}z"

    def bar(self, style: str, centre: float, width: float, bottom: float, top: float, hint: str) -> None:
        self.marks.append(
            Mark(style, self.box(centre - 0.42 * width, centre + 0.42 * width, bottom, top), hint)
        )

    def dots(self, style: str, points: Iterable[complex], hint: str = "") -> None:
        """Add the points that lie inside the plot."""
        inside = (
            z for z in points if 0 <= self.across.share(z.real) <= 1 and 0 <= self.up.share(z.imag) <= 1
        )
        self.marks.append(
            Mark(style, "".join(f"M{self.x(z.real):g} {self.y(z.imag):g}h0" for z in inside), hint)
        )


def _tick_text(value: float) -> str:
    return f"{value:,.12g}".replace("-", "−")


def _short_text(value: float) -> str:
    """
    >>> _short_text(800), _short_text(2_500_000)
    ('800', '2.5M')
    """
    power = sum(abs(value) >= step for step in (1e3, 1e6, 1e9))
    return _tick_text(value / 1000**power) + ("", "k", "M", "G")[power]


def from_zero(
    label: str, values: Sequence[float] | np.ndarray, least: float = 1, is_whole: bool = True
) -> Axis:
    """Return an axis with a little room above the highest value."""
    return Axis(label, 0, 1.08 * max(least, float(np.max(values, initial=0))), is_whole)


def groups(count: int, most: int) -> Iterator[range]:
    """Split `count` items into at most `most` equal runs."""
    size = max(-(-count // most), 1)
    return (range(start, min(start + size, count)) for start in range(0, count, size))
