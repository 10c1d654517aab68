"""A user radio's live samples, with their time."""

import math
from dataclasses import field
from typing import Any

from cpa_dsp.air.link import Link
from cpa_dsp.errors import InputError
from cpa_dsp.gnuradio.addresses import sender_addresses
from cpa_dsp.gnuradio.timed.receiver import TimedReceiver
from cpa_dsp.messages import Samples, Stream
from cpa_dsp.node.node import check_link
from cpa_dsp.node.shaping import compile_kernels
from cpa_dsp.runtime.block import Block, Output


class TimedSource(Block):
    """Receives one antenna from a gr-zeromq sink that passes tags, and gives `TimedSamples`.

    It keeps no backlog: old samples are of no use to a node. It waits for its sender and outlives it.
    """

    gives = Samples
    live = True

    address: str
    link: dict[str, Any] = field(default_factory=dict)
    sample_rate: float | None = None
    """In hertz. By default the `rx_rate` tag gives it, and `rx_freq` the frequency."""
    frequency: float | None = None
    pub: bool = False
    """The sender is a PUB sink, not a PUSH sink."""
    idle_timeout: float | None = None
    """End when nothing has come for this many seconds."""

    def check(self) -> None:
        for name in ("sample_rate", "frequency", "idle_timeout"):
            value = getattr(self, name)
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{name} must be a number above 0, not {value}")
        if len(sender_addresses(self.address)) > 1:
            raise InputError(f"{self.address} is a range of ports, and a node has one antenna; give one")
        if not self.link:
            raise InputError("a live stream states no link; give --link FILE, as `cpa transmit` writes it")
        check_link(Link.from_keys(self.link))

    def start(self) -> None:
        link = Link.from_keys(self.link)
        compile_kernels(link)  # before the socket opens, so that no samples wait for them
        stream = Stream(antennas=1, link=link, sample_rate=self.sample_rate, frequency=self.frequency)
        address, key = sender_addresses(self.address)[0], b"" if self.pub else None
        self._receiver = TimedReceiver(address, stream, key, self.idle_timeout)

    def generate(self) -> Output:
        return iter(self._receiver)

    def close(self) -> None:
        if hasattr(self, "_receiver"):
            self._receiver.close()
