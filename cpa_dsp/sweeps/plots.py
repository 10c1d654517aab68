"""Plots of a sweep, and the look that all of the package's figures share."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..files.output import whole_file
from .grid import parameters
from .measure import Measurement

if TYPE_CHECKING:
    from matplotlib.axes import Axes

THROUGHPUT_LABEL = "throughput γ"
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333", "#8c6d31")
_MARKERS = "osD^PX*"
_MOST_LABELS = 24


def style(index: int) -> dict[str, Any]:
    """Return the colour and marker of a figure's curve number `index`."""
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)], "ms": 4}


@contextmanager
def figure(path: Path, title: str, x_label: str, y_label: str) -> Iterator["Axes"]:
    """Yield axes to draw on, then write them with their legend to `path`. No label is read as TeX."""
    from matplotlib.figure import Figure

    page = Figure(figsize=(8, 4.6), dpi=100, layout="constrained")
    axes = page.add_subplot(xlabel=x_label, ylabel=y_label)
    axes.set_title(title, fontsize=10, loc="left", parse_math=False)
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    yield axes
    if 1 <= len(axes.get_legend_handles_labels()[1]) <= _MOST_LABELS:
        for text in axes.legend(
            loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8
        ).get_texts():
            text.set_parse_math(False)
    with whole_file(path) as scratch:
        page.savefig(scratch, format=path.suffix[1:].lower() or "png")


def value_text(name: str, value: Any) -> str:
    """Return a parameter's value in the short form for labels and tables."""
    if name == "channel_file" and value is not None:
        return "/".join(Path(value).parts[-2:])
    return f"{value:.10g}" if isinstance(value, float) else "none" if value is None else str(value)


def plot_sweep(results: Sequence[Measurement], varied: Sequence[str], loss: Path, throughput: Path) -> None:
    """Plot against the first varied parameter that is a number, with a curve for each value of the others."""
    rows = [parameters(result.point) for result in results]
    numeric = [
        name
        for name in varied
        if all(type(row[name]) in (int, float) and math.isfinite(row[name]) for row in rows)
    ]
    across = [*numeric, *varied, "receiver"][0]
    curves: dict[str, list[tuple[Any, Measurement]]] = {}
    for row, result in sorted(
        zip(rows, results, strict=True), key=lambda pair: pair[0][across] if numeric else 0
    ):
        label = ", ".join(f"{name} {value_text(name, row[name])}" for name in varied if name != across)
        place = row[across] if numeric else value_text(across, row[across]).replace("$", r"\$")
        curves.setdefault(label, []).append((place, result))
    shown = ("receiver", "antennas", "users", "snr_db", "slots", "slot_length", "pilots", "code")
    title = ", ".join(f"{name} {value_text(name, rows[0][name])}" for name in shown if name not in varied)
    note = "\nBars are 95% intervals over frames."
    with figure(throughput, title + note, across, THROUGHPUT_LABEL) as axes:
        for index, (label, curve) in enumerate(curves.items()):
            _draw(axes, [(x, *result.throughput) for x, result in curve], label, index, bool(numeric))
        axes.set_ylim(bottom=0)
    with figure(
        loss, f"{title}{note} ▽: nothing lost, drawn at the interval's top.", across, "packet loss"
    ) as axes:
        for index, (label, curve) in enumerate(curves.items()):
            _draw(
                axes,
                [(x, *r.loss) if r.lost else (x, *[np.nan] * 3) for x, r in curve],
                label,
                index,
                bool(numeric),
            )
            for x, result in curve:
                if not result.lost and result.sent:
                    axes.plot([x], [result.loss.high], "v", color=style(index)["color"], fillstyle="none")
        seen = [result.loss.mean or result.loss.high for result in results if result.sent]
        axes.set_ylim(min([0.1, *seen]) / 3, 1.3)
        axes.set_yscale("log")


def _draw(axes: "Axes", curve: list[tuple], label: str, index: int, joined: bool) -> None:
    places, *columns = zip(*curve, strict=True)
    mean, low, high = np.array(columns)
    spans = np.maximum([mean - low, high - mean], 0)
    line = "-" if joined else "none"
    axes.errorbar(places, mean, spans, label=label, linestyle=line, capsize=2, elinewidth=0.7, **style(index))
