"""The rrc front end on 64 antennas, against GNU Radio's decimating FIR filters with the same taps.

Both take complex64 samples from memory, use every core and discard their output. GNU Radio only filters.
Ours is a graph of Conditioner and Synchronizer, once with no beacon (so it filters too) and once with
the beacon search and the tracking of carrier, clock and skew as well.
"""

import json
import os
import subprocess
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cpa_blocks import Conditioner, Synchronizer
from cpa_dsp.air.link import Link
from cpa_dsp.frontend.filters.pulse import matched_filter
from cpa_dsp.messages import Samples, Stream
from cpa_dsp.runtime import Block, Graph
from cpa_dsp.runtime.block import Output
from cpa_dsp.simulation import Capture, Scenario, simulate

ANTENNAS = 64
LINK = Link(
    slots=40, slot_length=256, pilots=32, replicas=2, waveform="rrc", samples_per_symbol=2, rolloff=0.35
)


class Rates(NamedTuple):
    """Samples a second on each antenna."""

    filter_only: float
    with_beacon: float
    gnu_radio: float


class Repeater(Block):
    """Gives the same whole frames over and over."""

    gives = Samples
    capture: Capture
    laps: int

    def generate(self) -> Output:
        link, samples = self.capture.link, self.capture.samples
        stream, lap = (
            Stream(antennas=ANTENNAS, link=link),
            len(samples) // link.frame_samples * link.frame_samples,
        )
        for number in range(self.laps):
            yield Samples(stream=stream, start=number * lap, data=samples[:lap])


def our_rate(scenario: Scenario, samples: int) -> float:
    capture = simulate(scenario)
    for laps in (2, samples // len(capture.samples)):  # the first run loads the kernels
        graph = Graph.chain(
            source=Repeater(capture=capture, laps=laps), mend=Conditioner(), sync=Synchronizer()
        )
        outcome = graph.set("sync", workers=os.cpu_count()).run(taps={"sync": len})
    assert outcome.blocks["sync"].items == laps * scenario.frames * LINK.slots, "frames were lost"
    return outcome.source.items / outcome.seconds


def gnu_radio_rate(samples: int) -> float:
    pulse = matched_filter(LINK)
    taps = pulse(np.arange(-pulse.reach, pulse.reach + 1)).tolist()
    case = {"taps": taps, "decimation": LINK.samples_per_symbol, "antennas": ANTENNAS, "samples": samples}
    command = ["/usr/bin/python3", "-I", str(Path(__file__).with_name("gnuradio_filters.py"))]
    seconds = subprocess.run(command, input=json.dumps(case), stdout=subprocess.PIPE, text=True, check=True)
    return samples / float(seconds.stdout.split()[-1])


def front_end_rates(samples: int = 4_000_000) -> Rates:
    """Measure the three rates, each over about `samples` samples."""
    plain = Scenario(LINK, ANTENNAS, users=600)
    with_beacon = replace(plain, link=replace(LINK, beacon_length=128), carrier_offset=0.005, skew=2)
    return Rates(our_rate(plain, samples), our_rate(with_beacon, samples), gnu_radio_rate(samples))


if __name__ == "__main__":
    rates = front_end_rates()
    for name, rate in rates._asdict().items():
        print(f"{name:12} {rate / 1e6:6.2f} MS/s an antenna  {rate / rates.gnu_radio:5.2f}×")
