"""Drawing the paper's figures, and the downlink's delay."""

from pathlib import Path
from typing import Any

import numpy as np

from ..sweeps.plots import THROUGHPUT_LABEL, figure, style
from .downlink import Downlink, delay_law
from .experiments import Row

_ANTENNAS = "antennas M"
_SCHEMES = {
    "subspace": "subspace receiver",
    "payload": "payload receiver",
    "smm_zf": "SMM, zero forcing",
    "smm": "SMM, matched filter",
    "paper": "paper receiver",
    "aloha": "ALOHA",
}
_RATES = {"none": "R = 1", "conv": "R = 1/2"}


def _curve(rows: list[Row], x: str, y: str, **wanted: Any) -> tuple[list, list]:
    chosen = [row for row in rows if all(row[name] == value for name, value in wanted.items())]
    return [row[x] for row in chosen], [row[y] for row in chosen]


def overhead(rows: list[Row], path: Path) -> None:
    title = "Throughput by the and-or tree: M = 400, L = 64, τ = 4, R = 1, 10 dB"
    with figure(path, title, "overhead α", THROUGHPUT_LABEL) as axes:
        for index, beta in enumerate(sorted({row["beta"] for row in rows})):
            curve = _curve(rows, "alpha", "throughput", beta=beta)
            axes.plot(*curve, label=f"β = {beta:g}", color=style(index)["color"])
        axes.set_ylim(bottom=0)


def best_load(rows: list[Row], path: Path) -> None:
    with figure(path, "The best α and β: L = 64, τ = 4, R = 1, 10 dB", _ANTENNAS, "best value") as axes:
        for index, (name, symbol) in enumerate((("beta", "β"), ("alpha", "α"))):
            look = style(index)
            axes.plot(
                *_curve(rows, "antennas", name, method="tree"), color=look["color"], label=f"{symbol}, tree"
            )
            simulated = _curve(rows, "antennas", name, method="simulation")
            axes.plot(*simulated, linestyle="none", label=f"{symbol}, simulation", **look)
        axes.set_ylim(bottom=0)


def pilots(rows: list[Row], path: Path) -> None:
    title = f"The paper receiver at its best α and β, by the tree: L = 512, {_RATES[rows[0]['code']]}, 10 dB"
    counts = sorted({row["pilots"] for row in rows if row["pilots"].bit_count() == 1})
    with figure(path, title, _ANTENNAS, THROUGHPUT_LABEL) as axes:
        for index, count in enumerate(counts):
            axes.plot(
                *_curve(rows, "antennas", "throughput", pilots=count), label=f"τ = {count}", **style(index)
            )
        axes.set_ylim(bottom=0)


def schemes(rows: list[Row], path: Path) -> None:
    title = (
        "Each scheme at its best τ and load: L = 512, 10 dB\n"
        "subspace and payload: simulated, at their better rate, within 1% loss and with a 10% margin"
    )
    with figure(path, title, _ANTENNAS, THROUGHPUT_LABEL) as axes:
        for index, (scheme, label) in enumerate(_SCHEMES.items()):
            if scheme in ("subspace", "payload"):
                axes.plot(
                    *_curve(rows, "antennas", "throughput", scheme=scheme),
                    label=label,
                    lw=2.5,
                    **style(index),
                )
                continue
            # The paper's receiver often equals ALOHA, and must show from under it.
            look = style(index) | ({"lw": 3.5, "ms": 7} if scheme == "paper" else {"lw": 1})
            for code, line in (("none", "-"), ("conv", "--")):
                curve = _curve(rows, "antennas", "throughput", scheme=scheme, code=code)
                axes.plot(*curve, label=f"{label}, {_RATES[code]}", linestyle=line, **look)
        axes.set(xscale="log", yscale="log")
        axes.minorticks_off()
        sizes = sorted({row["antennas"] for row in rows})
        levels = [level for level in (1, 2, 5, 10, 20, 50, 100, 200) if axes.viewLim.containsy(level)]
        axes.set_xticks(sizes, map(str, sizes))
        axes.set_yticks(levels, map(str, levels))


def delays(downlink: Downlink, path: Path) -> None:
    """Plot the share of waits longer than δ."""
    longest = len(downlink.delays) or downlink.slots
    laws = {"formula": delay_law(downlink.chance, longest), "simulated": downlink.delays}
    title = f"Downlink delay of {downlink.users} users over {downlink.slots} slots, the serving slot included"
    with figure(path, title, "δ, in slots", "Pr(delay > δ)") as axes:
        for index, (label, law) in enumerate(laws.items()):
            longer = 1 - np.cumsum(np.pad(law, (1, longest - len(law))))
            axes.step(np.arange(longest + 1), longer, where="post", label=label, color=style(index)["color"])
        axes.set_ylim(0, 1.02)
