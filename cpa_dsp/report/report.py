"""The taps that feed a report, and the writing of its page."""

import threading
from os import PathLike

from ..files.output import write_text
from ..messages import Decisions, Notice, Packets, Samples
from ..runtime.outcome import Outcome
from .findings import Findings


class Report:
    """Gathers a run from its taps, in any order and from any threads, in bounded memory.

    Tap the source with `add_samples`, the conditioner with `add_conditioned`, the demodulator with
    `add_decisions`, and the canceller, set to `keep_symbols`, with `add_packets`. The page leaves out
    whatever was not tapped.
    """

    def __init__(self, title: str, receiver: str | None = None) -> None:
        self._title, self._receiver = title, receiver
        self._findings = Findings()
        self._lock = threading.Lock()

    def add_samples(self, message: Samples) -> None:
        with self._lock:
            self._findings.add_samples(message)

    def add_conditioned(self, message: Samples) -> None:
        with self._lock:
            self._findings.conditioned_spectrum.add(message)

    def add_decisions(self, message: Decisions) -> None:
        with self._lock:
            self._findings.constellations.add_decisions(message)

    def add_packets(self, message: Packets) -> None:
        with self._lock:
            self._findings.add_packets(message)

    def add_notice(self, notice: Notice) -> None:
        with self._lock:
            self._findings.add_notice(notice)

    def write(
        self,
        path: str | PathLike[str],
        outcome: Outcome | None = None,
        truth: tuple[int, int, int] | None = None,
    ) -> None:
        """Write the page. `outcome` gives the times, and `truth` the packets sent, lost and false."""
        from .page import render

        with self._lock:
            page = render(self._findings, self._title, self._receiver, outcome, truth)
        write_text(path, page)
