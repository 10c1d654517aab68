"""A simulated array as a stream."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import field
from functools import cached_property
from pathlib import Path
from typing import Any

from cpa_dsp.air.link import Link
from cpa_dsp.files.output import whole_file
from cpa_dsp.files.packet_file import truth_lines
from cpa_dsp.messages import Samples
from cpa_dsp.runtime.block import Block, Output
from cpa_dsp.simulation import Scenario
from cpa_dsp.simulation.capture import simulate_stream
from cpa_dsp.simulation.frame import Traffic
from cpa_dsp.simulation.recording import SAMPLE_RATE, simulated_stream


class Simulator(Block):
    """Gives the samples that `simulate` would, for any number of frames in bounded memory."""

    gives = Samples

    link: dict[str, Any]
    """Link keys."""
    scenario: dict[str, Any] = field(default_factory=dict)
    """The fields of `Scenario` but its link and `channel_file`, such as `antennas`, `users` and `frames`."""
    channel_file: Path | None = None
    """A .npy of (positions, antennas), or a .npz of paths."""
    sample_rate: float = SAMPLE_RATE
    """In hertz. It labels the stream, and scales the delays of a `channel_file`."""
    truth: Path | None = None
    """A file for the packets sent, which appears when the last frame has been given."""

    @cached_property
    def _scenario(self) -> Scenario:
        measured = {"channel_file": self.channel_file} if self.channel_file else {}
        keys = {"sample_rate": self.sample_rate} | self.scenario | measured
        return Scenario.from_keys(Link.from_keys(self.link), keys)

    def check(self) -> None:
        simulated_stream(self._scenario, self._scenario.sample_rate or SAMPLE_RATE)

    def reads(self) -> Iterable[Path]:
        return filter(None, [self._scenario.channel_file])

    def writes(self) -> Iterable[Path]:
        return filter(None, [self.truth])

    def total_items(self) -> int:
        return self._scenario.expected_samples

    def generate(self) -> Output:
        stream, start = simulated_stream(self._scenario, self._scenario.sample_rate or SAMPLE_RATE), 0
        yield from self._scenario.notices()
        with ExitStack() as files:
            truth = self.truth and files.enter_context(files.enter_context(whole_file(self.truth)).open("wb"))
            for item in simulate_stream(self._scenario):
                if not isinstance(item, Traffic):
                    yield Samples(stream=stream, start=start, data=item)
                    start += len(item)
                elif truth:
                    truth.write(truth_lines(item.truth))
