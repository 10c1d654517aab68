"""Redraw packet loss against users for the three receivers: python benchmarks/load_curve.py"""

from dataclasses import replace
from pathlib import Path

import click
from matplotlib.figure import Figure
from support.common import SETUP_A, tally

from cpa_dsp.receivers.settings import RECEIVERS

_USERS = (30, 50, 80, 110, 150, 200, 250, 300, 350, 400, 600, 900, 1200, 1500, 1800, 2000, 2200, 2400)
_FIGURE = Path(__file__).parent.parent / "docs" / "figures" / "loss-against-users.png"
_NONE_LOST = 1e-4  # where a loss of 0 is drawn


@click.command()
@click.option("--frames", default=6, show_default=True, help="Frames for each point.")
@click.option("--out", default=_FIGURE, type=click.Path(path_type=Path))
def main(frames: int, out: Path) -> None:
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    for receiver, marker, size in zip(RECEIVERS, "s^o", (6, 8, 4), strict=True):
        losses = []
        for users in _USERS:
            result = tally(replace(SETUP_A, users=users, frames=frames), receiver)
            print(f"{receiver:9}{users:5} users: {result.loss:8.3%} lost, {result.false} false", flush=True)
            losses.append(max(result.loss, _NONE_LOST))
        axes.loglog(_USERS, losses, marker=marker, markersize=size, label=receiver)
    ticks = (30, 50, 100, 200, 400, 800, 1200, 2400)
    axes.set_xticks(ticks, map(str, ticks))
    axes.set_yticks((_NONE_LOST, 1e-3, 1e-2, 1e-1, 1), ("none", "0.1%", "1%", "10%", "100%"))
    axes.minorticks_off()
    axes.set(xlabel="users in a frame", ylabel="packets lost")
    axes.set_title(
        f"M = 64, L = 256, τ = 32, Δ = 40, 2 replicas, uncoded, 10 dB; {frames} frames a point", size=10
    )
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(out, dpi=110)


if __name__ == "__main__":
    main()
