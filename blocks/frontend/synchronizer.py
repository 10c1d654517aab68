"""From samples to slots."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from cpa_dsp.errors import InputError
from cpa_dsp.frontend.sync.framer import BeaconFramer
from cpa_dsp.frontend.sync.grid import GridFramer
from cpa_dsp.frontend.sync.slots import SlotBatch
from cpa_dsp.messages import Notice, Samples, Slots, Stream
from cpa_dsp.runtime.block import ENOUGH, Block, Output

_ALL_FRAMES = 1 << 62


class Synchronizer(Block):
    """Finds the frames and gives their slots at one sample a symbol, in time and on frequency.

    The link decides what that takes: a matched filter or an FFT; and with a beacon the search, the
    carrier offset, the sample clock and the antennas' skew.
    """

    takes = Samples
    gives = Slots
    shares_threads = True

    first_frame: int = 0
    """Frames before this one are left out. The others keep their numbers."""
    frames: int | None = None
    """How many frame numbers to give, from `first_frame` on, before ending the source; all if not set."""

    def check(self) -> None:
        if not 0 <= self.first_frame < _ALL_FRAMES:
            raise InputError(f"first_frame must be a frame number, from 0, not {self.first_frame}")
        if self.frames is not None and self.frames < 1:
            raise InputError(f"frames must be 1 or more, not {self.frames}")

    def start(self) -> None:
        self._framer: GridFramer | BeaconFramer | None = None

    def work(self, message: Samples) -> Output:
        if self._framer is None:
            self._stream, link = message.stream, message.stream.require_link()
            link.check_antennas(self._stream.antennas)
            wanted = range(self.first_frame, self.first_frame + (self.frames or _ALL_FRAMES))
            framer = BeaconFramer if link.beacon_length else GridFramer
            self._framer = framer(link, self._stream.antennas, wanted, self._stream.source_step)
        if not self._framer.is_done:
            yield from self._send(self._framer.push(message.start, message.data))
            if self._framer.is_done:
                yield Notice(ENOUGH, "the frames asked for have been given", warning=False)

    def finish(self) -> Output:
        return self._send(self._framer.finish() if self._framer and not self._framer.is_done else ())

    def _send(self, found: Iterable[SlotBatch | Notice]) -> Output:
        for item in found:
            if isinstance(item, Notice):
                yield item
            elif isinstance(self._framer, GridFramer) and self._framer.gives_views:
                yield from _slots(self._stream, item)  # only a view: not worth a job
            else:
                yield partial(_slots, self._stream, item)


def _slots(stream: Stream, batch: SlotBatch) -> list[Slots]:
    frame, slot = np.divmod(batch.first + np.arange(len(batch.time)), stream.require_link().slots)
    sample = np.rint(batch.time * stream.source_step).astype(np.int64)
    data, windows = batch.data()
    places = {"frame": frame, "slot": slot, "sample": sample, "damaged": batch.damaged}
    return [Slots(stream=stream, **places, data=data, windows=windows)]
