"""Redraw the Eb/N0 that loses 5% of the packets, against users: python benchmarks/energy_per_bit.py

The set-up is FASURA's: 50 antennas, 3200 symbols a frame and messages of at least 100 bits. Each point rises
in steps from a given start, and is the first to hold on fresh frames, so it is an upper bound. A step is
dropped as soon as its frames have lost too many.
"""

import math
import secrets
from dataclasses import replace
from itertools import count
from pathlib import Path

import click
from matplotlib.figure import Figure
from support.common import tally

from cpa_dsp import Link, Scenario

_ANTENNAS, _SYMBOLS, _LOSS = 50, 3200, 0.05
_PACKET_BYTES, _MESSAGE_BITS = 17, 104  # the id, the sequence number and 9 bytes; the CRC is not counted
_STEP_DB, _BATCH = 0.1, 4
# For each count of users: L, τ, and the Eb/N0 in dB to start from.
_POINTS = {100: (400, 80, -12.3), 300: (400, 88, -11.5), 500: (640, 160, -10.6)}
# Read from the plot on the SPAWC 2023 poster of Gkagkos, Narayanan, Chamberland and Georghiades.
_PUBLISHED_USERS = (100, 300, 500, 800)
_PUBLISHED = {
    "FASURA (published)": (-12.3, -11.65, -10.9, -8.5),
    "Ahmadi and Duman (published)": (-11.35, -10.8, -9.8, -6.0),
}
_FIGURE = Path(__file__).parent.parent / "docs" / "figures" / "energy-per-bit.png"


def least_energy(users: int, frames: int, seed: int) -> float:
    """Return the first Eb/N0, in dB, at which `frames` fresh frames lose no more than `_LOSS`."""
    length, pilots, start = _POINTS[users]
    link = Link(
        slots=_SYMBOLS // length, slot_length=length, pilots=pilots, replicas=1,
        code="polar", packet_bytes=_PACKET_BYTES,
    )  # fmt: skip
    for step in count():
        energy, lost, false, done, seconds = start + step * _STEP_DB, 0, 0, 0, 0.0
        scenario = Scenario(link, _ANTENNAS, users, snr_db=energy + 10 * math.log10(_MESSAGE_BITS / length))
        while done < frames and lost <= _LOSS * users * min(frames, done + _BATCH / 2):
            batch = min(_BATCH, frames - done)
            result = tally(replace(scenario, frames=batch, seed=seed + step * frames + done))
            lost, false, done = lost + result.sent - result.decoded, false + result.false, done + batch
            seconds += result.cpu_seconds
        print(
            f"{users} users, {energy:.1f} dB: {lost / (users * done):.2%} lost in {done} frames, "
            f"{false} false, {seconds / done:.1f} CPU s a frame",
            flush=True,
        )
        if done == frames and lost <= _LOSS * users * frames:
            break
    return energy


def draw(energies: list[float], frames: int, out: Path) -> None:
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes, users = figure.subplots(), list(_POINTS)
    axes.plot(users, energies, "o-", label=f"cpa-dsp, {_MESSAGE_BITS}-bit messages, {frames} frames a point")
    for (name, values), marker in zip(_PUBLISHED.items(), "s^", strict=True):
        axes.plot(_PUBLISHED_USERS, values, marker + "--", label=name)
    axes.set(xlabel="users in a frame", ylabel="Eb/N0 for 5% of packets lost (dB)", xticks=_PUBLISHED_USERS)
    axes.set_title(
        f"{_ANTENNAS} antennas, {_SYMBOLS} symbols a frame, Rayleigh fading; lower is better", size=10
    )
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(out, dpi=110)


@click.command()
@click.option("--frames", default=20, show_default=True, help="Frames for each point.")
@click.option("--seed", type=int, default=lambda: secrets.randbelow(1 << 30), help="By default, a new one.")
@click.option("--out", default=_FIGURE, type=click.Path(path_type=Path))
def main(frames: int, seed: int, out: Path) -> None:
    print(f"seed {seed}")
    draw([least_energy(users, frames, seed) for users in _POINTS], frames, out)


if __name__ == "__main__":
    main()
