"""What the front end copes with: every impairment at once, and how weak a beacon may be.

python benchmarks/impairments.py [SEEDS]
"""

import logging
import sys
from dataclasses import replace

from cpa_blocks import Synchronizer
from cpa_dsp import Link, Samples, Scenario, Slots, Stream, decode, simulate

LINK = Link(
    slots=40,
    slot_length=256,
    pilots=32,
    replicas=2,
    beacon_length=128,
    waveform="rrc",
    samples_per_symbol=2,
    rolloff=0.35,
)
EVERYTHING = Scenario(
    LINK,
    antennas=64,
    users=600,
    frames=2,
    silence=3000,
    carrier_offset=0.01,
    clock_ppm=20,
    near_far_db=6,
    user_delay=0.1,
    user_offset=2.5e-4,
    gain_spread_db=6,
    dc=3,
    skew=2,
    dead_antennas=2,
    adc_bits=12,
)
_COLD = {"silence": 1000, "skew": 2}
_OFDM = Link(slots=12, slot_length=64, pilots=8, replicas=2, waveform="ofdm", beacon_length=192)
SEARCHES = {
    "`rrc`, 0.01 cycle a symbol": (replace(LINK, slots=2), _COLD | {"carrier_offset": 0.01}),
    "`rrc`, 0.1 cycle a symbol": (replace(LINK, slots=2), _COLD | {"carrier_offset": 0.1}),
    "`ofdm`, 4 spacings, multipath": (_OFDM, _COLD | {"carrier_offset": 4, "delay_spread": 1}),
}


def crowd_row(users: int, snr_db: float, seeds: int) -> str:
    sent = lost = false = 0
    for seed in range(seeds):
        signs = {"carrier_offset": 0.01 * (-1) ** seed, "clock_ppm": 20 * (-1) ** (seed // 2)}
        capture = simulate(replace(EVERYTHING, users=users, snr_db=snr_db, seed=seed, **signs))
        truth = {packet.identity for packet in capture.truth}
        decoded = {packet.identity for packet in decode(capture.samples, LINK)}
        sent, lost, false = sent + len(truth), lost + len(truth - decoded), false + len(decoded - truth)
    return f"| {users} | {snr_db} | {sent} | {1 - lost / sent:.2%} | {false} |"


def beacons_found(link: Link, air: dict[str, float], antennas: int, snr_db: float, seeds: int) -> float:
    """Return the share of first beacons found, when neither the carrier nor the skews are known."""
    found = 0
    for seed in range(seeds):
        scenario = Scenario.from_keys(
            link, air | {"antennas": antennas, "users": 10, "snr_db": snr_db, "seed": seed}
        )
        message = Samples(
            stream=Stream(antennas=antennas, link=link), start=0, data=simulate(scenario).samples
        )
        found += any(isinstance(item, Slots) for item in Synchronizer().run([message]))
    return found / seeds


def print_front_end(seeds: int) -> None:
    logging.disable(logging.WARNING)  # of the dead antennas
    print("| users | SNR, dB | packets | decoded | false |\n|---|---|---|---|---|")
    for users, snr_db in ((600, 10), (600, 0), (600, 30), (1000, 10)):
        print(crowd_row(users, snr_db, seeds), flush=True)
    levels = (-15, -10, -5, 0, 10)
    print(f"\n| beacon | antennas | {' | '.join(f'{level} dB' for level in levels)} |")
    print("|---" * (len(levels) + 2) + "|")
    for name, search in SEARCHES.items():
        for antennas in (1, 8, 64):
            shares = (f"{beacons_found(*search, antennas, level, 10 * seeds):.0%}" for level in levels)
            print(f"| {name} | {antennas} | {' | '.join(shares)} |", flush=True)


if __name__ == "__main__":
    print_front_end(int(sys.argv[1]) if len(sys.argv) > 1 else 10)
