"""Timed bursts to a radio behind GNU Radio."""

from pathlib import Path

from cpa_dsp.errors import InputError
from cpa_dsp.files.lines import STANDARD_OUTPUT, LineWriter
from cpa_dsp.files.packet_file import truth_lines
from cpa_dsp.gnuradio.addresses import serving_address
from cpa_dsp.gnuradio.sink.outlet import SinkSocket
from cpa_dsp.gnuradio.timed.tags import Progress, TimedBurst, pack_bursts, time_at
from cpa_dsp.messages import Notice
from cpa_dsp.node.messages import Bursts
from cpa_dsp.runtime.block import Block, Output

DEFAULT_ADDRESS = "tcp://127.0.0.1:5601"
_QUEUE_MESSAGES = 64


class BurstSink(Block):
    """Serves bursts to a ZMQ PULL Source, with `tx_time` and the burst tags, and logs each packet sent.

    It never waits: a burst that finds no reader would be stale by the time one came.
    """

    takes = Bursts

    address: str = DEFAULT_ADDRESS
    log: Path | None = None
    """The file for the packets sent; by default, standard output."""

    def check(self) -> None:
        serving_address(self.address)

    def writes(self) -> list[Path]:
        return [self.log or STANDARD_OUTPUT]

    def start(self) -> None:
        self._offset, self._has_begun = 0, False
        self._writer = LineWriter(self.log or STANDARD_OUTPUT)
        self._outlet = SinkSocket(self.address, publish=False, queue_messages=_QUEUE_MESSAGES)

    def work(self, message: Bursts) -> Output:
        epoch, rate = message.epoch, message.stream.sample_rate
        if epoch is None or not rate:
            raise InputError("these bursts have no radio's time; feed the node from a TimedSource")
        if not self._has_begun:
            self._has_begun = True
            yield from self._outlet.warnings()
        bursts = [TimedBurst(time_at(epoch, first, rate), samples) for first, samples in message.bursts()]
        times = (sum(time_at(epoch, index, rate)) for index in (message.stop, message.complete_until))
        if not (bursts or message.lockstep):
            return
        content, offset = pack_bursts(self._offset, bursts, Progress(*times) if message.lockstep else None)
        if self._outlet.send(content, 0):
            self._offset = offset
            self._writer.write(truth_lines(message.packets()))
        elif bursts:
            text = f"no radio takes the bursts at {self._outlet.address}, so a frame is not sent"
            yield Notice("unsent", f"{text}; connect a ZMQ PULL Source there", len(message))

    def finish(self) -> Output:
        return self._outlet.drain(1.0)

    def close(self) -> None:
        if hasattr(self, "_outlet"):
            self._outlet.close()
            self._writer.close()
