"""How far off users and radios may be: python benchmarks/tolerances.py [FRAMES]"""

import sys
from dataclasses import replace

from support.raw_frames import SINGLE_CARRIER, score, with_link

_CROWD = replace(SINGLE_CARRIER, users=300, near_far_db=6)
TOLERANCES = [
    ("user_delay", "no guard", _CROWD, (1, 1.5, 2)),
    ("user_delay", "guard 8", with_link(_CROWD, slot_guard=8), (4, 5)),
    ("user_offset", "", _CROWD, (5e-3, 9e-3, 1.2e-2)),
    ("carrier_offset", "", _CROWD, (0.01, 0.025)),
    (
        "clock_ppm",
        "guard 8, users within 3",
        replace(with_link(_CROWD, slot_guard=8), user_delay=3),
        (20, 50),
    ),
    ("skew", "guard 8, users within 3", replace(with_link(_CROWD, slot_guard=8), user_delay=3), (2,)),
    ("delay_spread", "", _CROWD, (0.15, 0.25, 0.35)),
]
"""Each setting of `Scenario` alone, up to its limit and beyond."""


def print_tolerances(seeds: int) -> None:
    print("| setting | with | value | decoded | false | CPU s a frame |\n|---|---|---|---|---|---|")
    for name, note, scenario, values in TOLERANCES:
        for value in values:
            result = score(replace(scenario, **{name: value}), seeds, first_seed=0)
            print(f"| {name} | {note} | {value:g} | {result.cells()} |", flush=True)


if __name__ == "__main__":
    print_tolerances(int(sys.argv[1]) if sys.argv[1:] else 5)
