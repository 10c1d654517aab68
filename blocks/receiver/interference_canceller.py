"""Successive interference cancellation."""

from dataclasses import replace
from pathlib import Path

from cpa_dsp.messages import Decisions, Notice, Packets
from cpa_dsp.receivers import Receiver
from cpa_dsp.receivers.load_shedding import Gauge, effort_at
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
    gauge: Path | None = None
    """The `gauge` of a live source on this host. With it, the effort falls as that source's buffer fills."""

    def check(self) -> None:
        check_settings(self.receiver, self.effort)

    def reads(self) -> list[Path]:
        return []  # the gauge is there to be written

    def start(self) -> None:
        sheds_load = self.receiver in ("payload", "subspace")  # the others have no effort to lower
        self._gauge = Gauge(self.gauge) if self.gauge and sheds_load else None
        self._gatherer: FrameGatherer | None = None

    def work(self, message: Decisions) -> Output:
        if self._gatherer is None:
            link = message.stream.require_link()
            self._gatherer = FrameGatherer(Receiver(link, self.receiver, self.effort, self.keep_symbols))
        if self._gauge:
            yield from self._shed_load(self._gatherer, self._gauge.read(), int(message.frame[0]))
        yield from self._gatherer.push(message)

    def _shed_load(self, gatherer: FrameGatherer, fill: float, frame: int) -> Output:
        before, effort = gatherer.receiver.effort, effort_at(fill, self.effort)
        if effort == before:
            return
        gatherer.receiver = replace(gatherer.receiver, effort=effort)
        if before == self.effort:
            text = f"decoding is behind the sender: the effort is lowered from frame {frame} on"
            yield Notice(
                "lowered_effort", f"{text}; --effort or --lossless keeps it", details={"frame": frame}
            )
        elif effort == self.effort:
            text = f"decoding has caught up: the effort is {effort} again from frame {frame} on"
            yield Notice("full_effort", text, warning=False, details={"frame": frame})

    def close(self) -> None:
        if gauge := getattr(self, "_gauge", None):
            gauge.close()
