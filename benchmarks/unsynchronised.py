"""`rrc` users on their own time and carrier, from raw samples: python benchmarks/unsynchronised.py"""

from dataclasses import replace

import click
from support.raw_frames import SINGLE_CARRIER, fresh_seed, score, with_link

_LATE = replace(with_link(SINGLE_CARRIER, slot_guard=8), user_delay=3)
_ASTRAY = replace(_LATE, user_offset=2e-3, near_far_db=6)
_SMALL = replace(with_link(_ASTRAY, pilots=16), antennas=8, tone_db=25)
_ROWS = [
    ("guard 8, ±3 symbols", _LATE, (20, 300)),
    ("the same, ±2e-3 cycle/symbol, ±6 dB", _ASTRAY, (20, 300)),
    (
        "the same, under a tone and wideband bursts, each at 30 dB",
        replace(_ASTRAY, tone_db=30, wideband_db=30),
        (300,),
    ),
    ("the second row's users on 8 antennas with 16 pilots, under a 25 dB tone", _SMALL, (40,)),
    ("guard 8, ±3 symbols, ±5e-3 cycle/symbol, ±6 dB", replace(_ASTRAY, user_offset=5e-3), (20, 300)),
    ("no guard, ±1 symbol", replace(SINGLE_CARRIER, user_delay=1), (20, 300)),
]


@click.command()
@click.option("--frames", default=20, show_default=True, help="Frames for each row.")
@click.option("--seed", type=int, default=fresh_seed, help="Of the first frame; new each time by default.")
def main(frames: int, seed: int) -> None:
    print(f"seeds from {seed}\n")
    print("| air | users | decoded | false | CPU s a frame | rms error: symbols | cycles/symbol |")
    print("|---" * 7 + "|")
    for name, scenario, loads in _ROWS:
        for users in loads:
            result, seed = score(replace(scenario, users=users), frames, seed), seed + frames
            errors = f"{result.delay_error:.3f} | {result.carrier_error:.0e}"
            print(f"| {name} | {users} | {result.cells()} | {errors} |", flush=True)


if __name__ == "__main__":
    main()
