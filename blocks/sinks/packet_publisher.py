"""Packets on a socket, as they are decoded."""

import math

from cpa_dsp.errors import InputError, unknown_name
from cpa_dsp.gnuradio.addresses import serving_address
from cpa_dsp.gnuradio.sink.outlet import SinkSocket
from cpa_dsp.gnuradio.sink.publisher import FORMATS, QUEUE_MESSAGES, Publisher
from cpa_dsp.messages import Packets
from cpa_dsp.runtime.block import Block, Output


class PacketPublisher(Block):
    """Binds a PUB socket and sends one message a packet. Those that no one takes are counted."""

    takes = Packets

    address: str
    format: str = "json"
    """`json`, the packet's line, or `pdu`, for GNU Radio's ZMQ SUB Message Source."""
    patience: float = 5.0
    """Seconds to hold up decoding for a subscriber that is missing or has no room."""

    def check(self) -> None:
        serving_address(self.address)
        if self.format not in FORMATS:
            raise unknown_name("format", self.format, FORMATS)
        if not 0 <= self.patience < math.inf:
            raise InputError(f"patience must be 0 or more seconds, not {self.patience}")

    def start(self) -> None:
        self._outlet = SinkSocket(self.address, publish=True, queue_messages=QUEUE_MESSAGES)
        self._publisher = Publisher(self._outlet, self.patience)
        self._warnings = self._outlet.warnings()

    def work(self, message: Packets) -> Output:
        while self._warnings:
            yield self._warnings.pop()
        yield from self._publisher.publish(FORMATS[self.format](message))

    def finish(self) -> Output:
        return self._publisher.finish()

    def close(self) -> None:
        if hasattr(self, "_outlet"):
            self._outlet.close()
