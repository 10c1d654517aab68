"""OFDM crowds in multipath, from raw samples: python benchmarks/ofdm_rooms.py --paths umi_64.npz"""

from dataclasses import replace
from pathlib import Path

import click
from support.raw_frames import ROUGH, fresh_seed, score, urban, with_link


@click.command()
@click.option("--frames", default=20, show_default=True, help="Frames for each row.")
@click.option("--paths", type=click.Path(exists=True, path_type=Path), help="The urban rows' channel file.")
@click.option("--seed", type=int, default=fresh_seed, help="Of the first frame; new each time by default.")
def main(frames: int, paths: Path | None, seed: int) -> None:
    rows = [
        ("rough", replace(with_link(ROUGH, slot_width=2), users=720)),
        ("rough", replace(ROUGH, users=480)),
        ("rough", replace(with_link(ROUGH, pilots=16), antennas=8, snr_db=15, users=60)),
    ]
    if paths:
        rows += [
            ("urban", replace(with_link(urban(paths), **keys), users=360))
            for keys in ({"code": "conv"}, {"slot_width": 2})
        ]
    print(f"seeds from {seed}\n")
    print("| channel | antennas, pilots, SNR | code, slot width | users | decoded | false | CPU s a frame |")
    print("|---" * 7 + "|")
    for number, (name, one) in enumerate(rows):
        setup = (
            f"{one.antennas}, {one.link.pilots}, {one.snr_db:g} dB | {one.link.code}, {one.link.slot_width}"
        )
        result = score(one, frames, seed + number * frames)
        print(f"| {name} | {setup} | {one.users} | {result.cells()} |", flush=True)


if __name__ == "__main__":
    main()
