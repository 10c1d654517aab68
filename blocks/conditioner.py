"""Mending an imperfect array's samples."""

from collections.abc import Iterable
from functools import partial

from cpa_dsp.frontend.conditioning.stream import Conditioning, Piece
from cpa_dsp.messages import Notice, Samples, Stream
from cpa_dsp.runtime.block import Block, Output


class Conditioner(Block):
    """Removes DC, levels the gains, and names faulty antennas and non-finite samples and makes them harmless.

    It corrects only what is statistically significant, so a healthy stream passes through untouched.
    """

    takes = Samples
    gives = Samples
    shares_threads = True

    level_gains: bool = True
    """Turn it off for a calibrated array, whose noise is level already and whose powers differ by signal."""

    def start(self) -> None:
        self._conditioning: Conditioning | None = None

    def work(self, message: Samples) -> Output:
        if self._conditioning is None:
            self._stream = message.stream
            self._conditioning = Conditioning(message.stream.antennas, message.stream.link, self.level_gains)
        return self._send(self._conditioning.push(message.start, message.data))

    def finish(self) -> Output:
        return self._send(self._conditioning.finish() if self._conditioning else ())

    def _send(self, found: Iterable[Piece | Notice]) -> Output:
        for item in found:
            if isinstance(item, Notice):
                yield item
            elif item.correction is None:
                yield from _samples(self._stream, item)
            else:
                yield partial(_samples, self._stream, item)


def _samples(stream: Stream, piece: Piece) -> list[Samples]:
    return [Samples(stream=stream, start=piece.start, data=piece.corrected())]
