"""Mending an imperfect array's samples."""

import math
from collections.abc import Iterable
from functools import partial

from cpa_dsp.errors import InputError
from cpa_dsp.frontend.conditioning.stream import Conditioning, Piece
from cpa_dsp.messages import Notice, Samples, Stream
from cpa_dsp.runtime.block import Block, Output


class Conditioner(Block):
    """Removes interferers and DC, levels the gains, and makes faulty antennas and NaN harmless, naming each.

    It corrects only what is statistically significant, so a healthy stream passes through untouched.
    """

    takes = Samples
    gives = Samples
    shares_threads = True

    level_gains: bool = True
    """Turn it off for a calibrated array, whose noise is level already and whose powers differ by signal."""
    suppress_interference: bool = True
    """Notch tones and null wideband interferers. It needs the stream's link, to tell them from users."""
    link_rate: float | None = None
    """The `sample_rate` of a Tuner that follows, if any: it sets how long a slot is here."""

    def check(self) -> None:
        if self.link_rate is not None and not 0 < self.link_rate < math.inf:
            raise InputError(f"link_rate must be above 0, not {self.link_rate}")

    def start(self) -> None:
        self._conditioning: Conditioning | None = None

    def work(self, message: Samples) -> Output:
        if self._conditioning is None:
            self._stream = message.stream
            self._conditioning = Conditioning(
                message.stream, self.level_gains, self.suppress_interference, self.link_rate
            )
        return self._send(self._conditioning.push(message.start, message.data))

    def finish(self) -> Output:
        return self._send(self._conditioning.finish() if self._conditioning else ())

    def _send(self, found: Iterable[Piece | Notice]) -> Output:
        for item in found:
            if isinstance(item, Notice):
                yield item
            elif item.is_ready:
                yield from _samples(self._stream, item)
            else:
                yield partial(_samples, self._stream, item)


def _samples(stream: Stream, piece: Piece) -> list[Samples]:
    return [Samples(stream=stream, start=piece.start, data=piece.corrected())]
