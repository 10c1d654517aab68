"""Bringing a capture to the link's sample rate and centre frequency."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from cpa_dsp.errors import InputError
from cpa_dsp.frontend.filters.resampling import MOST_RATIO, Resampler
from cpa_dsp.messages import Samples, Stream
from cpa_dsp.runtime.block import Block, Output


class Tuner(Block):
    """Shifts the signal to the centre, then resamples it by any ratio. The stream must have a sample rate."""

    takes = Samples
    gives = Samples
    shares_threads = True

    sample_rate: float | None = None
    """The rate to give, in hertz: that of the link's transmitters. By default it is kept."""
    shift: float = 0.0
    """How many hertz the signal lies above the centre of the capture."""

    def check(self) -> None:
        if self.sample_rate is not None and not 0 < self.sample_rate < math.inf:
            raise InputError(
                f"the link's sample rate must be a number of hertz above 0, not {self.sample_rate}"
            )
        if not math.isfinite(self.shift):
            raise InputError(f"shift must be a number of hertz, not {self.shift}")

    def start(self) -> None:
        self._resampler: Resampler | None = None

    def work(self, message: Samples) -> Output:
        if self._resampler is None:
            self._resampler = self._tune(message.stream)
        return self._send(self._resampler.push(message.start, message.data))

    def finish(self) -> Output:
        return self._send(self._resampler.finish() if self._resampler else ())

    def _tune(self, stream: Stream) -> Resampler:
        if not stream.sample_rate:
            raise InputError("resampling or shifting needs the capture's sample rate; give it to the source")
        rate = stream.sample_rate / stream.source_step
        step = rate / (self.sample_rate or rate)
        if not 1 / MOST_RATIO <= step <= MOST_RATIO:
            raise InputError(
                f"cannot resample from {rate:g} Hz to {self.sample_rate:g} Hz, a ratio beyond {MOST_RATIO}; "
                "give both rates in hertz"
            )
        if abs(self.shift) > rate / 2:
            raise InputError(
                f"a shift of {self.shift:g} Hz is outside the capture's ±{rate / 2:g} Hz; "
                "give the signal's distance from the centre, not its frequency"
            )
        frequency = None if stream.frequency is None else stream.frequency + self.shift
        self._stream = replace(stream, frequency=frequency, source_step=stream.source_step * step)
        return Resampler(stream.antennas, step, self.shift / rate)

    def _send(self, outputs: Iterable[tuple[int, Callable[[], np.ndarray]]]) -> Output:
        return (partial(_samples, self._stream, start, compute) for start, compute in outputs)


def _samples(stream: Stream, start: int, compute: Callable[[], np.ndarray]) -> list[Samples]:
    return [Samples(stream=stream, start=start, data=compute())]
