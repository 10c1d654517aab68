"""The crowds that the receivers decode, on fresh frames: python benchmarks/crowds.py [--channels FILE.npy]"""

import secrets
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import click
from support.common import SETUP_A, SETUP_C, tally

from cpa_dsp import Scenario


def _cases(channels: Path | None) -> list[tuple[str, Scenario, str]]:
    def on_a(users: int, link: Mapping[str, object] | None = None, **options: object) -> Scenario:
        return replace(SETUP_A, link=replace(SETUP_A.link, **link or {}), users=users, frames=20, **options)

    coded, polar, short = {"code": "conv"}, {"code": "polar"}, {"code": "polar", "packet_bytes": 16}
    cases = [
        ("A", on_a(1200)),
        ("A, conv", on_a(1200, coded)),
        ("A, 0 dB", on_a(1000, snr_db=0)),
        ("A, −5 dB", on_a(300, snr_db=-5)),
        ("A, 40 dB, ±10 dB near-far", on_a(600, snr_db=40, near_far_db=10)),
        ("A, ±1e-3 cycle/symbol", on_a(600, user_offset=1e-3)),
        ("M = 8, τ = 16, 15 dB", on_a(100, {"pilots": 16}, antennas=8, snr_db=15)),
        ("C", replace(SETUP_C, frames=5)),
        *[("B", on_a(900, antennas=42, channel_file=channels)) for _ in range(channels is not None)],
        *[("A", on_a(users)) for users in (1500, 1600, 1700, 1800, 2000)],
        ("A, conv", on_a(1900, coded)),
        ("A, polar", on_a(2100, polar)),
        *[(f"A, polar, −{-snr:g} dB", on_a(300, polar, snr_db=snr)) for snr in (-13.5, -14.5, -16)],
        *[
            (f"A, polar of 16 bytes, −{-snr:g} dB", on_a(300, short, snr_db=snr))
            for snr in (-15, -16.5, -17.5)
        ],
        ("A, conv", replace(on_a(2600, coded), frames=6)),
    ]
    return [("A", on_a(200), "payload"), *[(name, scenario, "subspace") for name, scenario in cases]]


@click.command()
@click.option("--channels", type=click.Path(exists=True, path_type=Path), help="Measured channels, for B.")
@click.option("--seed", type=int, default=lambda: secrets.randbelow(1 << 30), help="By default, a new one.")
def main(channels: Path | None, seed: int) -> None:
    print(
        f"seed {seed}\n\n| set-up | receiver | users | decoded | false | frames at 99% | γ | CPU s a frame |"
    )
    print("|---" * 8 + "|")
    for name, scenario, receiver in _cases(channels):
        result, frames = tally(replace(scenario, seed=seed), receiver), scenario.frames
        print(
            f"| {name} | `{receiver}` | {scenario.users} | {1 - result.loss:.2%} | {result.false} "
            f"| {result.whole_frames} of {frames} | {scenario.link.throughput(result.decoded, frames):.1f} "
            f"| {result.cpu_seconds / frames:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
