"""Does `cpa analyze` choose a good slot width? Each room is decoded at that width and at others.

The crowd is 200 users on 32 antennas at 10 dB, uncoded, with 16 pilots and 2 replicas in 12 slots of 256.
"""

import sys
from dataclasses import replace

from cpa_dsp import Link, Scenario
from cpa_dsp.analysis import Room, Tile, choose_tile
from cpa_dsp.sweeps import Point

_USERS = 200
# Sample rate, delay spread in ns, carrier error in Hz, timing error in ns, and the FFT size if it is fixed.
_ROOMS = [
    (5e6, 200, 350, 600, 64),
    (5e6, 50, 1560, 0, 64),
    (5e6, 400, 350, 400, None),
    (20e6, 50, 2000, 100, None),
    (5e6, 400, 1500, 0, None),
]


def decoded(tile: Tile, frames: int) -> float:
    link = Link(slots=12, pilots=16, replicas=2, **tile.link_keys())
    scenario = Scenario(link, antennas=32, users=_USERS, **tile.impairments())
    return sum(tally.decoded for tally in Point(scenario).run(range(frames))) / (frames * _USERS)


def main(frames: int = 4) -> None:
    for rate, spread, carrier, timing, fft_size in _ROOMS:
        room = Room(
            sample_rate=rate, delay_spread_ns=spread, carrier_error_hz=carrier, timing_error_ns=timing
        )
        chosen = choose_tile(room, fft_size=fft_size)
        print(f"{room}: FFT {chosen.fft_size}, prefix {chosen.cyclic_prefix}, width {chosen.slot_width}")
        for width in (round(chosen.slot_width * 2.0**step) for step in range(-2, 3)):
            if width and chosen.subcarriers // 2 % width == 0:
                tile = replace(chosen, slot_width=width)
                print(
                    f"  width {width}: {tile.worst_share:.0%} of a limit, {decoded(tile, frames):.1%} decoded"
                )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
