"""Captures with a beacon, from a ci16_le file to packet lines, against release 0.1.0 on the rrc capture.

python benchmarks/speed_beacon.py [LAPS]

Each figure is the difference between a long and a short run of `cpa decode`, which leaves out the start-up.
"""

import resource
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from common import LIGHT, hardware
from release import CPA, released_cpa

from cpa_dsp import Link, RecordingWriter, Stream, open_recording, simulate

RRC = replace(LIGHT.link, waveform="rrc", samples_per_symbol=2, rolloff=0.35, beacon_length=128)
OFDM = replace(LIGHT.link, slots=24, waveform="ofdm", beacon_length=192)
_LAP_FRAMES, _SHORT_FRAMES, _ROUNDS = 8, 16, 3


def record(base: Path, link: Link, carrier_offset: float, laps: int) -> Path:
    """Write the light load's frames back to back, over and over."""
    scenario = replace(LIGHT, link=link, frames=_LAP_FRAMES, carrier_offset=carrier_offset)
    lap = simulate(scenario).samples[: _LAP_FRAMES * link.frame_samples]
    stream = Stream(antennas=scenario.antennas, link=link, sample_rate=5e6)
    with RecordingWriter(base, stream, "ci16_le", scale=0.5 / np.abs(lap).max()) as writer:
        for _ in range(laps):
            writer.write(lap)
    return base


def run(cpa: list[str], base: Path, *flags: str) -> np.ndarray:
    """Return the seconds, the CPU seconds and the packets of one run."""
    output = base.with_suffix(".out")
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    with output.open("wb") as lines:
        subprocess.run([*cpa, "decode", base, *flags], stdout=lines, stderr=subprocess.DEVNULL, check=True)
    elapsed, after = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    return np.array([elapsed, sum(after[:2]) - sum(before[:2]), output.read_bytes().count(b"\n")])


def per_sample(cpa: list[str], base: Path) -> np.ndarray:
    """Return the seconds and the CPU seconds for each sample, and the share of packets decoded."""
    recording = open_recording(base)
    length = recording.stream().require_link().frame_samples
    frames = recording.samples // length - _SHORT_FRAMES
    extra = run(cpa, base) - run(cpa, base, "--frames", f"0:{_SHORT_FRAMES}")
    return extra / frames / [length, length, LIGHT.users]


def main(laps: int) -> None:
    with TemporaryDirectory() as folder:
        rrc, ofdm = (
            record(Path(folder, "rrc"), RRC, 0.005, laps),
            record(Path(folder, "ofdm"), OFDM, 1.3, 2 * laps),
        )
        cases = {"release, rrc": (released_cpa(), rrc), "rrc": (CPA, rrc), "ofdm": (CPA, ofdm)}
        for cpa, base in cases.values():
            run(cpa, base, "--frames", f"0:{_SHORT_FRAMES}")  # compiles the kernels
        medians = np.median([[per_sample(*case) for case in cases.values()] for _ in range(_ROUNDS)], axis=0)
    print(f"{hardware()}\n\n| case | MS/s | ratio | CPU ns a sample | ratio | decoded |\n{'|---' * 6}|")
    for name, (wall, cpu, share) in zip(cases, medians, strict=True):
        print(
            f"| {name} | {1e-6 / wall:.2f} | {medians[0, 0] / wall:.2f}× | {cpu * 1e9:.0f} | "
            f"{medians[0, 1] / cpu:.2f}× | {share:.2%} |"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 40)
