"""Packets decoded under interferers, and what looking for them costs a clean capture.

python benchmarks/interference.py [SEEDS [single|ofdm|other|speed ...]]
"""

import logging
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from support.common import record
from support.raw_frames import ROUGH, with_link

from cpa_dsp import Link, Scenario, decode, decode_graph, simulate
from cpa_dsp.runtime.scheduler.memory import keep_memory
from cpa_dsp.simulation.capture import Capture
from cpa_dsp.simulation.interferers import Interferers

FIRST_SEED = 9000
PLAIN = Link(slots=20, slot_length=256, pilots=32, replicas=2, beacon_length=128)
RRC = replace(PLAIN, waveform="rrc", samples_per_symbol=2, rolloff=0.35)
SINGLE = Scenario(RRC, 64, 300, 15, silence=1000)
ROOM = replace(with_link(ROUGH, slot_width=2), users=480, carrier_offset=0)
SMALL = Scenario(replace(RRC, pilots=16), 8, 40, 15, silence=1000)
KINDS = {"tone": ["tone_db"], "wideband": ["wideband_db"], "both": ["tone_db", "wideband_db"]}
OTHERS: dict[str, tuple[Scenario, dict[str, Any]]] = {
    "a tone that drifts by 0.01 cycle a sample in a frame": (SINGLE, {"tone_db": 30, "tone_drift": 0.01}),
    "a spur on every antenna, each at its own frequency": (SINGLE, {"spur_db": 30, "spur_antennas": 64}),
    "three tones and three wideband senders": (SINGLE, {"tone_db": 30, "wideband_db": 30, "interferers": 3}),
    "bursts no wider than the link": (SINGLE, {"wideband_db": 30, "wideband_bandwidth": 0.5}),
    "the same at 6 dB": (SINGLE, {"wideband_db": 6, "wideband_bandwidth": 0.5}),
    "both, with users within ±20 dB": (SINGLE, {"tone_db": 30, "wideband_db": 30, "near_far_db": 20}),
    "both, on the `symbol` waveform": (replace(SINGLE, link=PLAIN), {"tone_db": 30, "wideband_db": 30}),
    "both, from the second of four frames on": (
        SINGLE,
        {"tone_db": 30, "wideband_db": 30, "frames": 4, "interference_start": 15000},
    ),
    "8 antennas, 16 pilots and 40 users: clean": (SMALL, {}),
    "the same with both": (SMALL, {"tone_db": 30, "wideband_db": 30}),
}


def outcome(samples: np.ndarray, capture: Capture) -> np.ndarray:
    """Count the packets sent, decoded and false, and the frames said to hold undecoded energy."""
    decoded = decode(samples, capture.link, workers=1)
    # Packets are compared without their frames' numbers, which a lost beacon shifts.
    truth, packets = ({packet.identity[1:] for packet in side} for side in (capture.truth, decoded))
    flagged = sum(frame.undecoded_slots > 0 for frame in decoded.frames)
    return np.array([len(truth), len(truth & packets), len(packets - truth), flagged])


def cells(counts: np.ndarray) -> str:
    return f"{counts[1] / counts[0]:.2%} | {counts[2]} | {counts[3]}"


def by_level(scenario: Scenario, levels: tuple[int, ...], seeds: int) -> None:
    """Each seed's crowd is simulated once, and meets every interferer."""
    airs = {
        f"{kind} | {level}": dict.fromkeys(names, level) for kind, names in KINDS.items() for level in levels
    }
    counts = {name: np.zeros(4, int) for name in ("none | ", *airs)}
    for seed in range(FIRST_SEED, FIRST_SEED + seeds):
        capture = simulate(replace(scenario, seed=seed))
        for name, total in counts.items():
            samples = capture.samples.copy()
            Interferers(replace(scenario, seed=seed, **airs.get(name, {}))).add(0, samples)
            total += outcome(samples, capture)
    print("| interferer | dB | decoded | false | frames with energy left |\n|---|---|---|---|---|")
    print("\n".join(f"| {name} | {cells(total)} |" for name, total in counts.items()))


def others(seeds: int) -> None:
    print("| air | decoded | false | frames with energy left |\n|---|---|---|---|")
    for name, (scenario, changes) in OTHERS.items():
        captures = (simulate(replace(scenario, seed=FIRST_SEED + seed, **changes)) for seed in range(seeds))
        print(f"| {name} | {cells(sum(outcome(one.samples, one) for one in captures))} |", flush=True)


def cpu_seconds(path: Path, suppress: bool) -> float:
    graph = decode_graph(path, workers=1).set("conditioner", suppress_interference=suppress)
    began = time.process_time()
    graph.run(taps={"canceller": len}, on_notice=lambda notice: None)
    return time.process_time() - began


def speed() -> None:
    """Decode the light load from a ci16_le file, by turns with suppression off and on."""
    rrc, ofdm = replace(RRC, slots=40, pilots=16), replace(ROUGH.link, pilots=16)
    cases = {
        "`rrc`": Scenario(rrc, 64, 60, frames=100),
        "`ofdm`": Scenario(ofdm, 64, 36, frames=200),
        "`symbol`, no beacon": Scenario(
            replace(PLAIN, slots=40, pilots=16, beacon_length=0), 64, 60, frames=200
        ),
    }
    print("| clean capture | CPU s, off | CPU s, on | speed kept |\n|---|---|---|---|")
    for name, scenario in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            path = record(Path(folder), scenario)
            pairs = [(cpu_seconds(path, False), cpu_seconds(path, True)) for _ in range(8)][1:]
        off, on = (median(times) for times in zip(*pairs, strict=True))
        print(f"| {name} | {off:.2f} | {on:.2f} | {median(a / b for a, b in pairs):.0%} |", flush=True)


def main(seeds: int, parts: list[str]) -> None:
    logging.disable(logging.WARNING)
    keep_memory()
    tables = {
        "single": lambda: by_level(SINGLE, (0, 5, 10, 20, 30), seeds),
        "ofdm": lambda: by_level(ROOM, (30,), seeds),
        "other": lambda: others(seeds),
        "speed": speed,
    }
    for part in parts or tables:
        tables[part]()
        print(flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20, sys.argv[2:])
