"""The speed table: python benchmarks/speed.py [CASE...]

Each figure of ours is of whole runs of `cpa decode` without their start-up, with its peer measured beside it.
Run it on an idle machine, with GNU Radio installed and 4 GB free for files.
"""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import click
import numpy as np
from support.common import LIGHT, SETUP_A, SETUP_C, TINY, hardware, record, run_decode, seconds, undisturbed
from support.limits import Machine
from support.peers import plain_subspace, products_only
from support.speed_front_end import front_end_rates
from support.speed_viterbi import viterbi_rates
from threadpoolctl import threadpool_limits

from cpa_dsp import Scenario, open_recording
from cpa_dsp.receivers import Receiver
from cpa_dsp.runtime.scheduler.memory import keep_memory
from cpa_dsp.simulation import simulate_frame

_LIGHT_FRAMES = 1000
_PEER_LAPS = 4
_ROUNDS = 7  # ours and the peer take turns, so that both meet the same disturbances


class Row(NamedTuple):
    case: str
    ours: float
    peer: float
    unit: str
    target: float
    note: str = ""


class Bench:
    def __init__(self, folder: Path) -> None:
        self.folder, tiny = folder, record(folder, TINY)
        self.machine = Machine()
        self._start_up = run_decode(tiny, repeats=5).seconds

    def decode_crowd(self, base: Path) -> tuple[float, int]:
        """Return the seconds and the packets of a run whose first frames take too long to leave out."""
        run = run_decode(base, repeats=1)
        return run.seconds - self._start_up, run.packets


def light(bench: Bench) -> Iterator[Row]:
    scenario, link = replace(LIGHT, frames=_LIGHT_FRAMES), LIGHT.link
    base, samples = record(bench.folder, scenario), scenario.frames * link.frame_samples
    recording, paper = open_recording(base), Receiver(link, "paper")

    def frames(part: int = 0, parts: int = 1) -> Iterator[np.ndarray]:
        start, stop = (scenario.frames * edge // parts * link.frame_samples for edge in (part, part + 1))
        for _, chunk in recording.chunks(link.frame_samples, start, stop):
            yield chunk.reshape(link.slots, link.slot_length, -1, 2)

    def in_threads() -> None:
        cores = os.cpu_count() or 1
        with ThreadPoolExecutor(cores) as pool:
            list(pool.map(lambda part: [paper.decode(slots) for slots in frames(part, cores)], range(cores)))

    in_memory = list(frames(0, _PEER_LAPS))  # the peer does not even read the file
    times, packets = [], {}
    for _ in range(_ROUNDS):
        peer = seconds(lambda: [products_only(link, slots) for slots in in_memory * _PEER_LAPS], 1)
        runs = {name: run_decode(base, name, 1) for name in ("paper", "subspace")}
        packets = {
            name: f"{run.packets:,} of {scenario.frames * scenario.users:,} packets"
            for name, run in runs.items()
        }
        whole = (run.frame_seconds * scenario.frames for run in runs.values())
        times.append((peer, seconds(in_threads, 1), *whole))
    peer, threads, ours, default = samples / np.median(times, axis=0) / 1e6
    notes = {
        name: f"{packets[name]}; {bench.machine.share(scenario, link.frame_samples / rate / 1e6)}"
        for name, rate in (("paper", ours), ("subspace", default))
    }
    yield Row("`paper`, light load / NumPy's two products", ours, peer, "MS/s", 1.5, notes["paper"])
    yield Row("`subspace`, light load / our `paper`", default, ours, "MS/s", 0.5, notes["subspace"])
    yield Row("the graph / its kernels in plain threads", ours, threads, "MS/s", 0.9, notes["paper"])


def _crowd(bench: Bench, name: str, scenario: Scenario, peer_frames: int) -> Row:
    base, link = record(bench.folder, scenario), scenario.link
    frames = [simulate_frame(scenario, number).slots for number in range(peer_frames)]
    runs = [bench.decode_crowd(base)]
    with threadpool_limits(1):
        spent, counts = undisturbed(lambda: [plain_subspace(link, slots) for slots in frames])
    runs += [bench.decode_crowd(base) for _ in range(2)]
    elapsed, packets = np.median(runs, axis=0)
    note = (
        f"{packets:,.0f} of {scenario.frames * scenario.users:,} packets "
        f"(the peer {sum(counts):,} of {peer_frames * scenario.users:,}); "
        f"{bench.machine.share(scenario, elapsed / scenario.frames, separating=True)}"
    )
    return Row(
        f"`subspace`, {name} / plain NumPy", packets / elapsed, sum(counts) / spent, "packets/s", 20, note
    )


def crowd_a(bench: Bench) -> Iterator[Row]:
    yield _crowd(bench, "set-up A, 800 users", replace(SETUP_A, users=800, frames=60), 4)


def crowd_c(bench: Bench) -> Iterator[Row]:
    yield _crowd(bench, "set-up C", replace(SETUP_C, frames=8), 1)


def viterbi(bench: Bench) -> Iterator[Row]:
    _, (ours, peer) = undisturbed(lambda: viterbi_rates(bench.folder))
    note = f"bit errors {ours.error_rate:.2e} against {peer.error_rate:.2e}"
    yield Row("Viterbi / `cc_decoder`", ours.bits_a_second / 1e6, peer.bits_a_second / 1e6, "Mbit/s", 1, note)


def front_end(bench: Bench) -> Iterator[Row]:
    filter_only, with_beacon, peer = (
        np.median([undisturbed(front_end_rates)[1] for _ in range(3)], axis=0) / 1e6
    )
    yield Row("`rrc` front end / GNU Radio's FIR filters", filter_only, peer, "MS/s", 1)
    yield Row(
        "the same with beacon search and tracking", with_beacon, peer, "MS/s", 1, "the peer only filters"
    )


_CASES = {case.__name__: case for case in (light, crowd_a, crowd_c, viterbi, front_end)}


@click.command()
@click.argument("cases", nargs=-1, type=click.Choice(list(_CASES)))
def main(cases: tuple[str, ...]) -> None:
    keep_memory()  # as `cpa decode` does
    with TemporaryDirectory() as folder:
        bench = Bench(Path(folder))
        print(f"{hardware()}; {bench.machine}\n")
        print("| case / peer | ours | peer | ratio | target | notes |\n" + "|---" * 6 + "|")
        for name in cases or _CASES:
            for row in _CASES[name](bench):
                digits, ratio = 0 if row.ours >= 100 else 2, row.ours / row.peer
                verdict = f"{row.target}×" + ("" if ratio >= row.target else ", **missed**")
                print(
                    f"| {row.case} | {row.ours:,.{digits}f} {row.unit} | {row.peer:,.{digits}f} "
                    f"| {ratio:.2f}× | {verdict} | {row.note} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
