"""What the benchmarks share: the set-ups, whole runs of `cpa decode`, and the machine."""

import json
import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from cpa_dsp import Link, Scenario
from cpa_dsp.receivers import Receiver
from cpa_dsp.simulation import simulate_frame
from cpa_dsp.simulation.recording import write_simulation

from .release import CPA

SETUP_A = Scenario(Link(slots=40, slot_length=256, pilots=32, replicas=2), antennas=64)
SETUP_C = Scenario(Link(slots=11, slot_length=512, pilots=128, replicas=2), antennas=400, users=1000)
LIGHT = replace(SETUP_A, link=replace(SETUP_A.link, pilots=16), users=60)
_RRC_KEYS = {"waveform": "rrc", "samples_per_symbol": 2, "rolloff": 0.35, "beacon_length": 128}
_OFDM_KEYS = {"waveform": "ofdm", "slot_width": 4, "slots": 24, "beacon_length": 192}
LIGHT_RRC = replace(LIGHT, link=replace(LIGHT.link, **_RRC_KEYS), carrier_offset=0.005)
LIGHT_OFDM = replace(LIGHT, link=replace(LIGHT.link, **_OFDM_KEYS), carrier_offset=0.3)
# So crowded that it loads every kernel, and so small that decoding it takes no time.
TINY = Scenario(Link(slots=4, slot_length=64, pilots=4, replicas=2), antennas=16, users=14)

Result = TypeVar("Result")
_ATTEMPTS, _MOST_STOLEN = 3, 0.05  # of one core


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    model = next((line.partition(": ")[2] for line in lines if "model name" in line), platform.machine())
    return f"{model}, {os.cpu_count()} cores, Python {platform.python_version()}, NumPy {np.__version__}"


def _stolen_seconds() -> float:
    """Return the time that a virtual machine's host has kept from its cores."""
    counts = Path("/proc/stat")
    return int(counts.read_text().split()[8]) / os.sysconf("SC_CLK_TCK") if counts.exists() else 0.0


def undisturbed(work: Callable[[], Result]) -> tuple[float, Result]:
    """Return the seconds and the result of `work`. It is done again while the host steals time from it."""
    attempts = []
    for _ in range(_ATTEMPTS):
        stolen, began = _stolen_seconds(), time.perf_counter()
        result = work()
        elapsed = time.perf_counter() - began
        attempts.append(((_stolen_seconds() - stolen) / elapsed, elapsed, result))
        if attempts[-1][0] <= _MOST_STOLEN:
            break
    share, elapsed, result = min(attempts, key=lambda attempt: attempt[0])
    if share > _MOST_STOLEN:
        print(f"warning: the host took {share:.0%} of a core during a measurement", file=sys.stderr)
    return elapsed, result


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the median time of `work`, with one BLAS thread."""
    with threadpool_limits(1):
        return float(np.median([undisturbed(work)[0] for _ in range(repeats)]))


def record(folder: Path, scenario: Scenario) -> Path:
    """Write a scenario as a ci16_le recording, and return its base name."""
    base = folder / f"capture{len(list(folder.iterdir()))}"
    write_simulation(str(base), scenario, "ci16_le", 1e6, (), lambda samples: None)
    return base


class Run(NamedTuple):
    seconds: float
    """With start-up."""
    frame_seconds: float
    """For each frame after the first: from the first line written to the last."""
    peak_mib: float
    packets: int
    cpu_seconds: float
    """With start-up."""


def run_decode(base: Path, receiver: str = "subspace", repeats: int = 3, cpa: list[str] = CPA) -> Run:
    """Return the medians of whole runs of `cpa decode`."""
    command = [*cpa, "decode", str(base), "--receiver", receiver]
    output = base.with_suffix(".out")

    def once() -> tuple[float, float, float]:
        before = sum(os.times()[2:4])
        with output.open("wb") as lines:
            process = subprocess.Popen(command, stdout=lines, stderr=subprocess.DEVNULL)
            while not (first := output.stat()).st_size and process.poll() is None:
                time.sleep(0.001)
            peak = _peak_mib(process)
        if process.returncode:
            raise SystemExit(f"{' '.join(command)} failed")
        content, seconds = output.read_bytes(), output.stat().st_mtime - first.st_mtime
        frames = max(_last_frame(content) - _last_frame(content[: first.st_size]), 1)
        return seconds / frames, peak, sum(os.times()[2:4]) - before

    runs = [(elapsed, *rest) for elapsed, rest in (undisturbed(once) for _ in range(repeats))]
    *medians, cpu_seconds = np.median(runs, axis=0)
    return Run(*medians, output.read_bytes().count(b"\n"), cpu_seconds)


def _last_frame(lines: bytes) -> int:
    return json.loads(lines.rsplit(b"\n", 2)[-2])["frame"]


def _peak_mib(process: subprocess.Popen[bytes]) -> float:
    """Wait for a process and return its peak resident size. (`getrusage` would count its parent's too.)"""
    peak = 0.0
    while process.poll() is None:
        _, found, rest = Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")
        peak = int(rest.split()[0]) / 1024 if found else peak
        time.sleep(0.02)
    return peak


@dataclass(frozen=True)
class Tally:
    """What a receiver made of a scenario's frames."""

    sent: int
    decoded: int
    false: int
    whole_frames: int
    """Those with 99% of their packets or more."""
    cpu_seconds: float

    @property
    def loss(self) -> float:
        return 1 - self.decoded / self.sent


def tally(scenario: Scenario, receiver: str = "subspace", **settings: int) -> Tally:
    """Decode every frame of a scenario, on all cores."""

    def one(number: int) -> tuple[int, int, int, bool, float]:
        frame = simulate_frame(scenario, number)
        began = time.thread_time()
        result = Receiver(scenario.link, receiver, **settings).decode(frame.slots)
        spent = time.thread_time() - began
        sent = set(zip(frame.seeds, map(bytes, frame.payloads), strict=True))
        found = set(zip(result.seeds, map(bytes, result.payloads), strict=True))
        return len(sent), len(sent & found), len(found - sent), len(sent & found) >= 0.99 * len(sent), spent

    with threadpool_limits(1), ThreadPoolExecutor(os.cpu_count()) as pool:
        return Tally(*map(sum, zip(*pool.map(one, range(scenario.frames)), strict=True)))
