"""The best γ of `subspace` at M = 400, L = 512, K = 1000 and 10 dB: python benchmarks/best_throughput.py

It tries uncoded links of one replica in rising γ, each on fresh frames, until one loses more than 1%.
A second replica doubles a slot's users, and under `activity` 99% of the users send only with 4.6 on average.
"""

import secrets
from dataclasses import replace

import click
from support.common import SETUP_C, tally

_SHAPES = ((7, 76), (7, 64), (6, 108))  # Δ and τ


@click.command()
@click.option("--frames", default=6, show_default=True, help="Frames for each link.")
@click.option("--effort", default=1000, show_default=True)
@click.option("--seed", type=int, default=lambda: secrets.randbelow(1 << 30), help="By default, a new one.")
def main(frames: int, effort: int, seed: int) -> None:
    print(f"seed {seed}")
    for slots, pilots in _SHAPES:
        link = replace(SETUP_C.link, replicas=1, pilots=pilots, slots=slots)
        result = tally(replace(SETUP_C, link=link, frames=frames, seed=seed), effort=effort)
        print(
            f"Δ = {slots}, τ = {pilots}: {1 - result.loss:.2%}, "
            f"γ = {link.throughput(result.decoded, frames):.1f}, "
            f"{result.false} false, {result.cpu_seconds / frames:.1f} CPU s a frame",
            flush=True,
        )
        if result.loss > 0.01:
            break


if __name__ == "__main__":
    main()
