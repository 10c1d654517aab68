"""Redraw packet loss against delay spread, for `rrc` and each slot width."""

from dataclasses import replace
from pathlib import Path

import click
from matplotlib.figure import Figure
from support.raw_frames import OFDM, RRC, score

from cpa_dsp import Scenario

_USERS = 360
_SPREADS = (0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8)  # samples
_LINKS = {"rrc, 2 samples a symbol": replace(RRC, slots=OFDM.slots)} | {
    f"ofdm, slot width {width}": replace(OFDM, slot_width=width) for width in (8, 4, 2, 1)
}
_FIGURE = Path(__file__).parent.parent / "docs" / "figures" / "loss-against-delay-spread.png"
_NONE_LOST = 3e-4  # where a loss of 0 is drawn
_HOPELESS = 0.3  # a loss after which a curve is not followed further


@click.command()
@click.option("--frames", default=5, show_default=True, help="Frames for each point.")
@click.option("--out", default=_FIGURE, type=click.Path(path_type=Path))
def main(frames: int, out: Path) -> None:
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    for (name, link), marker, size in zip(_LINKS.items(), "sD^vo", (10, 7, 7, 6, 3), strict=True):
        losses = []
        for spread in _SPREADS:
            unit = link.modem.delay_unit
            air = Scenario(link, users=_USERS, delay_spread=spread / unit, near_far_db=6, silence=1000)
            result = score(air, frames, first_seed=0)
            losses.append(max(1 - result.decoded / result.sent, _NONE_LOST))
            print(f"| {name} | {spread} | {result.cells()} |", flush=True)
            if losses[-1] > _HOPELESS:
                break
        axes.loglog(_SPREADS[: len(losses)], losses, marker=marker, markersize=size, label=name)
    axes.set_xticks(_SPREADS, map(str, _SPREADS))
    axes.set_yticks((_NONE_LOST, 1e-3, 1e-2, 1e-1, 1), ("none", "0.1%", "1%", "10%", "100%"))
    axes.minorticks_off()
    axes.set(xlabel="rms delay spread, in samples (one is 200 ns at 5 MS/s)", ylabel="packets lost")
    setup = f"{_USERS} users within ±6 dB, M = 64, Δ = 24, uncoded, 10 dB; ofdm 64/16/48"
    axes.set_title(f"{setup}; {frames * _USERS} packets a point", size=10)
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", fontsize=9)
    figure.savefig(out, dpi=110)


if __name__ == "__main__":
    main()
