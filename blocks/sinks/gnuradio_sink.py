"""Samples to GNU Radio, or to anything that reads its format."""

from cpa_dsp.gnuradio.addresses import DEFAULT_ADDRESS, serving_address, subscription_key
from cpa_dsp.gnuradio.sink.outlet import SinkSocket
from cpa_dsp.gnuradio.sink.player import QUEUE_MESSAGES, Player
from cpa_dsp.gnuradio.wire import DEFAULT_DATATYPE, value_type
from cpa_dsp.messages import Samples
from cpa_dsp.runtime.block import Block, Output


class GnuRadioSink(Block):
    """Serves vectors of samples as a gr-zeromq sink does, but waits for its reader and drops nothing."""

    takes = Samples

    address: str = DEFAULT_ADDRESS
    tags: bool = False
    """Send the header that carries offsets and tags, and so marks gaps."""
    pub: bool = False
    """Be a PUB sink, not a PUSH sink."""
    key: str = ""
    paced: bool = False
    """Send at the stream's sample rate, not flat out."""
    datatype: str = DEFAULT_DATATYPE
    """`cf32_le`, or `ci16_le`, which clips at ±1."""

    def check(self) -> None:
        value_type(self.datatype)
        serving_address(self.address)
        subscription_key(self.pub, self.key)

    def start(self) -> None:
        self._player: Player | None = None
        self._outlet = SinkSocket(self.address, publish=self.pub, queue_messages=QUEUE_MESSAGES)

    def work(self, message: Samples) -> Output:
        if self._player is None:
            yield from self._outlet.warnings()
            key = self.key.encode()
            self._player = Player(
                self._outlet,
                message.stream,
                tags=self.tags,
                key=key,
                paced=self.paced,
                datatype=self.datatype,
            )
        yield from self._player.play(message)

    def finish(self) -> Output:
        return self._outlet.drain()

    def close(self) -> None:
        if hasattr(self, "_outlet"):
            self._outlet.close()
