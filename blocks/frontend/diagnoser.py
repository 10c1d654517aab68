"""Saying why a capture decodes badly."""

from dataclasses import field
from functools import partial
from typing import Any

from cpa_dsp.diagnosis.settings import DEFAULT_MAX_SKEW, MOST_SKEW, Settings
from cpa_dsp.diagnosis.stream import Diagnosis
from cpa_dsp.diagnosis.trials import FrontEnd
from cpa_dsp.errors import InputError
from cpa_dsp.messages import Message, Samples
from cpa_dsp.recordings import open_recording
from cpa_dsp.runtime.block import Block, Output, items_of

from .conditioner import Conditioner
from .synchronizer import Synchronizer
from .tuner import Tuner


class Diagnoser(Block):
    """Corrects swapped I and Q and late antennas, and names the setting that would mend a misread capture.

    It judges the first frames, and acts only on what a trial decoding confirms. A healthy stream passes
    through untouched.
    """

    takes = Samples
    gives = Samples
    shares_threads = True

    max_skew: int = DEFAULT_MAX_SKEW
    """The samples by which an antenna may be late or early and still be corrected."""
    link_rate: float | None = None
    """This and `shift` are the `sample_rate` and `shift` of a Tuner that follows, if any."""
    shift: float = 0.0
    capture: dict[str, Any] = field(default_factory=dict)
    """The source's arguments to `open_recording`, `path` among them. Other readings of it are then tried."""

    def check(self) -> None:
        if not 0 <= self.max_skew <= MOST_SKEW:
            raise InputError(f"max_skew must be from 0 to {MOST_SKEW} samples, not {self.max_skew}")
        Tuner(sample_rate=self.link_rate, shift=self.shift).check()

    def start(self) -> None:
        self._diagnosis: Diagnosis | None = None

    def work(self, message: Samples) -> Output:
        stream = message.stream
        if stream.link is None or ((self.link_rate or self.shift) and not stream.sample_rate):
            return [message]  # the blocks that follow say what is missing
        if self._diagnosis is None:
            reopen = partial(open_recording, **self.capture) if self.capture else None
            settings = Settings(self.max_skew, self.link_rate, self.shift)
            self._diagnosis = Diagnosis(stream, settings, self._front_end, reopen)
        return self._diagnosis.push(message)

    def finish(self) -> Output:
        return self._diagnosis.finish() if self._diagnosis else ()

    def _front_end(self, conditioned: bool, link_rate: float | None) -> FrontEnd:
        link_rate = link_rate or self.link_rate
        blocks: list[Block] = [Conditioner(link_rate=link_rate)] if conditioned else []
        if link_rate or self.shift:
            blocks.append(Tuner(sample_rate=link_rate, shift=self.shift))
        blocks.append(Synchronizer())
        for block in blocks:
            block.start()
        return partial(_through, blocks)


def _through(blocks: list[Block], message: Samples | None) -> list[Any]:
    """Pass a message down a chain of blocks or, for None, finish them. Their notices are dropped."""
    messages: list[Any] = [] if message is None else [message]
    for block in blocks:
        items = [item for each in messages for item in _results(block.work(each))]
        messages = items + _results(block.finish()) if message is None else items
    return messages


def _results(output: Output | None) -> list[Message]:
    items = (result for item in items_of(output) for result in items_of(item() if callable(item) else item))
    return [item for item in items if isinstance(item, Message)]
