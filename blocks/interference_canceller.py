"""Successive interference cancellation."""

from cpa_dsp.messages import Decisions, Packets
from cpa_dsp.receivers import Receiver
from cpa_dsp.receivers.settings import DEFAULT_EFFORT, DEFAULT_RECEIVER, check_settings
from cpa_dsp.receivers.streaming import FrameGatherer
from cpa_dsp.runtime.block import Block, Output


class InterferenceCanceller(Block):
    """Cancels each decoded packet wherever it was sent, and decodes what that uncovers.

    It gives each packet once a frame, frames in order. Its workers take a frame each.
    """

    takes = Decisions
    gives = Packets
    shares_threads = True

    receiver: str = DEFAULT_RECEIVER
    """`paper`, `payload` or `subspace`; or a receiver of your own, as `module:Class`."""
    effort: int = DEFAULT_EFFORT
    """The bound on a frame's work: this many visits for each of its slots."""
    keep_symbols: bool = False
    """Give each packet's equalised symbols too."""

    def check(self) -> None:
        check_settings(self.receiver, self.effort)

    def start(self) -> None:
        self._gatherer: FrameGatherer | None = None

    def work(self, message: Decisions) -> Output:
        if self._gatherer is None:
            link = message.stream.require_link()
            self._gatherer = FrameGatherer(Receiver(link, self.receiver, self.effort, self.keep_symbols))
        return self._gatherer.push(message)
