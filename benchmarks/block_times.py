"""Where a light load's time goes, block by block, on one core: python benchmarks/block_times.py"""

import os
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from support.common import LIGHT, LIGHT_OFDM, LIGHT_RRC, hardware, record

from cpa_dsp import Scenario
from cpa_dsp.pipeline import receiver_graph, with_recording
from cpa_dsp.runtime.scheduler.memory import keep_memory

_LOADS = {"one sample a symbol": LIGHT, "`rrc`": LIGHT_RRC, "`ofdm`": LIGHT_OFDM}
_FRAMES, _ROUNDS = 300, 5


def nanoseconds(scenario: Scenario) -> dict[str, float]:
    """Return each block's median time for a sample. The first round loads the kernels."""
    with TemporaryDirectory() as folder:
        graph = with_recording(receiver_graph(), record(Path(folder), scenario), {})
        graph = graph.set("sink", path=Path(folder, "packets.jsonl"))
        runs = [graph.run().blocks for _ in range(1 + _ROUNDS)][1:]
    samples = scenario.frames * scenario.link.frame_samples
    return {name: 1e9 * np.median([run[name].busy_seconds for run in runs]) / samples for name in runs[0]}


def main() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    keep_memory()  # as `cpa decode` does
    columns = [nanoseconds(replace(scenario, frames=_FRAMES)) for scenario in _LOADS.values()]
    print(f"{hardware()}\n\n| block | {' | '.join(_LOADS)} |\n{'|---' * (1 + len(_LOADS))}|")
    for name in columns[0]:
        print(f"| {name} | {' | '.join(f'{column[name]:.0f}' for column in columns)} |")


if __name__ == "__main__":
    main()
