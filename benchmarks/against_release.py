"""Speed against release 0.1.0: python benchmarks/against_release.py [CASE...]

Both decode the same ci16_le file by `cpa decode`, in turn. Run it on an idle machine, with 5 GB free.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import numpy as np
from support.common import (
    LIGHT,
    LIGHT_OFDM,
    LIGHT_RRC,
    SETUP_A,
    SETUP_C,
    TINY,
    Run,
    hardware,
    record,
    run_decode,
)
from support.limits import Machine
from support.release import CPA, released_cpa

from cpa_dsp import Scenario


class Bench:
    def __init__(self, folder: Path) -> None:
        self.folder, self.machine, self.release = folder, Machine(), released_cpa()

    def race(
        self, *entries: tuple[list[str], Scenario], rounds: int, receiver: str = "subspace"
    ) -> list[Run]:
        """Return the median run of each command on its scenario. They take turns, with warm caches."""
        bases = {scenario: record(self.folder, scenario) for scenario in {one for _, one in entries}}
        for cpa, scenario in entries:
            run_decode(record(self.folder, replace(scenario, frames=2)), receiver, 1, cpa)
        runs = [[run_decode(bases[one], receiver, 1, cpa) for cpa, one in entries] for _ in range(rounds)]
        for base in bases.values():
            base.with_suffix(".sigmf-data").write_bytes(b"")
        return [Run(*row) for row in np.median(runs, axis=0)]

    def crowd(self, scenario: Scenario, rounds: int) -> list[Run]:
        """Race on a crowd, less the time of starting: its first frames are too slow to leave out."""
        starts = self.race((CPA, TINY), (self.release, TINY), rounds=3)
        runs = self.race((CPA, scenario), (self.release, scenario), rounds=rounds)
        return [
            run._replace(
                frame_seconds=(run.seconds - start.seconds) / scenario.frames,
                cpu_seconds=(run.cpu_seconds - start.cpu_seconds) / scenario.frames,
            )
            for run, start in zip(runs, starts, strict=True)
        ]


def _row(case: str, rates: tuple[float, float], unit: str, target: float, share: str, packets: str) -> str:
    ratio, digits = rates[0] / rates[1], 0 if rates[0] >= 100 else 2
    verdict = f"{target:g}×" + ("" if ratio >= target else ", **missed**")
    figures = f"{rates[0]:,.{digits}f} {unit} | {rates[1]:,.{digits}f} | {ratio:.2f}×"
    return f"| {case} | {figures} | {verdict} | {share} | {packets} |"


def _packets(scenario: Scenario, *runs: Run) -> str:
    return f"{' and '.join(f'{run.packets:,.0f}' for run in runs)} of {scenario.users * scenario.frames:,}"


def _rate(scenario: Scenario, run: Run) -> float:
    return scenario.link.frame_samples / run.frame_seconds / 1e6


def beacon(bench: Bench) -> Iterator[str]:
    rrc, ofdm = replace(LIGHT_RRC, frames=300), replace(LIGHT_OFDM, frames=600)
    ours, tiles, theirs = bench.race((CPA, rrc), (CPA, ofdm), (bench.release, rrc), rounds=5)
    for case, scenario, run, target, packets in (
        ("`rrc` with a beacon, light load", rrc, ours, 2, _packets(rrc, ours, theirs)),
        ("`ofdm`, light load, against that row", ofdm, tiles, 2.2, _packets(ofdm, tiles)),
    ):
        rates = _rate(scenario, run), _rate(rrc, theirs)
        yield _row(case, rates, "MS/s", target, bench.machine.share(scenario, run.frame_seconds), packets)


def flat(bench: Bench) -> Iterator[str]:
    scenario = replace(LIGHT, frames=400)
    for receiver in ("subspace", "paper"):
        ours, theirs = bench.race((CPA, scenario), (bench.release, scenario), rounds=7, receiver=receiver)
        rates = _rate(scenario, ours), _rate(scenario, theirs)
        share = bench.machine.share(scenario, ours.frame_seconds)
        yield _row(f"`{receiver}`, light load", rates, "MS/s", 1, share, _packets(scenario, ours, theirs))


def _crowd(bench: Bench, case: str, scenario: Scenario, target: float, by_cpu: bool = False) -> str:
    ours, theirs = bench.crowd(scenario, 1 if by_cpu else 3)
    spent = [run.cpu_seconds if by_cpu else run.frame_seconds for run in (ours, theirs)]
    rates = scenario.users / spent[0], scenario.users / spent[1]
    share = bench.machine.share(scenario, ours.frame_seconds, separating=True)
    unit = "packets a CPU s" if by_cpu else "packets/s"
    return _row(case, rates, unit, target, share, _packets(scenario, ours, theirs))


def a_800(bench: Bench) -> Iterator[str]:
    yield _crowd(bench, "A, 800 users", replace(SETUP_A, users=800, frames=100), 1.6)


def a_1700(bench: Bench) -> Iterator[str]:
    yield _crowd(bench, "A, 1700 users", replace(SETUP_A, users=1700, frames=10), 3, by_cpu=True)


def c(bench: Bench) -> Iterator[str]:
    yield _crowd(bench, "C", replace(SETUP_C, frames=6), 1)


_CASES = {case.__name__: case for case in (beacon, flat, a_800, a_1700, c)}


@click.command()
@click.argument("cases", nargs=-1, type=click.Choice(list(_CASES)))
def main(cases: tuple[str, ...]) -> None:
    with TemporaryDirectory() as folder:
        bench = Bench(Path(folder))
        print(f"{hardware()}; {bench.machine}\n")
        print(
            "| case | ours | the release | ratio | target | share of the limit | packets |\n"
            + "|---" * 7
            + "|"
        )
        for name in cases or _CASES:
            for row in _CASES[name](bench):
                print(row, flush=True)


if __name__ == "__main__":
    main()
