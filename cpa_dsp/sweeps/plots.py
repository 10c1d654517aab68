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
_IN_TITLE = ("receiver", "antennas", "users", "snr_db", "slots", "slot_length", "pilots", "code")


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
    across, curves = _curves(results, varied)
    values = parameters(results[0].point)
    fixed = ", ".join(f"{name} {value_text(name, values[name])}" for name in _IN_TITLE if name not in varied)
    title = f"{fixed}\nBars are 95% intervals over frames."
    with figure(throughput, title, across, THROUGHPUT_LABEL) as axes:
        for index, (label, curve) in enumerate(curves.items()):
            _draw(axes, {place: result.throughput for place, result in curve}, label, index)
        axes.set_ylim(bottom=0)
    floor = min([0.01, *(result.lost / result.sent for result in results if result.lost)]) / 5
    with figure(loss, f"{title} ▽ at the foot: nothing was lost.", across, "packet loss") as axes:
        for index, (label, curve) in enumerate(curves.items()):
            _draw(axes, {place: np.maximum(result.loss, floor) for place, result in curve}, label, index)
            clean = [place for place, result in curve if not result.lost]
            axes.plot(
                clean, [floor] * len(clean), "v", color=style(index)["color"], mfc="white", ms=8, zorder=3
            )
        axes.set(ylim=(floor / 1.25, 1.3), yscale="log")


def _curves(results: Sequence[Measurement], varied: Sequence[str]) -> tuple[str, dict[str, list[tuple]]]:
    """Return the parameter to plot against, and by label each curve's places and results."""
    rows = [(parameters(result.point), result) for result in results]
    numeric = [name for name in varied if all(_is_finite(row[name]) for row, _ in rows)]
    across = [*numeric, *varied, "receiver"][0]
    curves: dict[str, list[tuple]] = {}
    for row, result in sorted(rows, key=lambda pair: pair[0][across] if numeric else 0):
        label = ", ".join(f"{name} {value_text(name, row[name])}" for name in varied if name != across)
        place = row[across] if numeric else value_text(across, row[across]).replace("$", r"\$")
        curves.setdefault(label, []).append((place, result))
    return across, curves


def _is_finite(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def _draw(axes: "Axes", curve: dict[Any, Any], label: str, index: int) -> None:
    places, (mean, low, high) = list(curve), np.transpose(list(curve.values()))
    spans = np.maximum([mean - low, high - mean], 0)
    line = "none" if isinstance(places[0], str) else "-"
    axes.errorbar(places, mean, spans, label=label, linestyle=line, capsize=2, elinewidth=0.7, **style(index))
