"""What `cpa decode` gathers beside the packets: the score, the annotations and the report."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...files.output import check_output
from ...files.packet_file import read_packets
from ...frontend.interference.wording import TOTAL, Interferers
from ...messages import Notice, Packets
from ...recordings import AnnotationWriter, Recording
from ...runtime import Graph, Outcome
from ...runtime.compiling import COMPILING
from ...score import Score
from ..console.summary import counted, summary_text
from ..console.terminal import has_compiled, say
from ..running import run_graph

_LOSSES = {
    "gap": "gap",
    "dropped_frames": "dropped frame",
    "refused_messages": "refused message",
    "unpublished_packets": "unpublished packet",
}


class Extras:
    """Collects taps on a decode graph, runs it, and writes what the taps gathered."""

    def __init__(self, graph: Graph, first_frame: int, stop_frame: int | None) -> None:
        self._graph, self._frames = graph, (first_frame, stop_frame)
        self._taps: dict[str, list[Callable[[Any], object]]] = defaultdict(list)
        self._interferers = Interferers()
        self._on_notice: list[Callable[[Notice], object]] = [self._interferers.add_notice]
        self._endings: list[Callable[[Outcome], None]] = []
        self._score: Score | None = None
        self._finished_frames = self._lowered_frames = 0
        if "gauge" in graph.blocks["canceller"].settings:
            self._taps["canceller"].append(self._note_effort)

    def score(self, truth: Path) -> None:
        self._score = Score(read_packets(truth))
        if not self._score.counts()[0]:
            say(f"warning: {truth} lists no packet, so all will count as false; is it the right file?")
        self._taps["canceller"] += [self._score.add, self._note_frames]

    def annotate(self, base: Path, recording: Recording) -> None:
        writer = AnnotationWriter(base, recording)
        self._taps["canceller"].append(writer.add)

        def write(outcome: Outcome) -> None:
            # Writing them reads the whole recording, which an interrupt cannot wait for.
            say("no annotations were written" if outcome.interrupted else writer.write().text)

        self._endings.append(write)

    def report(self, path: Path, title: str, receiver: str) -> None:
        from ...report import Report

        report = Report(title, receiver)
        self._graph = self._graph.set("canceller", keep_symbols=True)
        self._taps["source"].append(report.add_samples)
        self._taps["conditioner"].append(report.add_conditioned)
        self._taps["demodulator"].append(report.add_decisions)
        self._taps["canceller"].append(report.add_packets)
        self._on_notice.append(report.add_notice)

        def write(outcome: Outcome) -> None:
            if has_compiled():
                report.add_notice(COMPILING)
            report.write(path, outcome, self._counts(outcome))
            say(f"wrote the report {path}")

        self._endings.append(write)

    def run(self) -> None:
        taps = {name: partial(_call_each, callbacks) for name, callbacks in self._taps.items()}
        on_notice = partial(_call_each, self._on_notice)
        run_graph(self._graph, taps=taps, on_notice=on_notice, unsaid={TOTAL}, at_end=self._conclude)

    def _note_frames(self, message: Packets) -> None:
        if message.finished:
            self._finished_frames = message.finished[-1].frame + 1

    def _note_effort(self, message: Packets) -> None:
        full = self._graph.blocks["canceller"].settings["effort"]
        self._lowered_frames += sum(frame.effort != full for frame in message.finished)

    def _counts(self, outcome: Outcome) -> tuple[int, int, int] | None:
        first, stop = self._frames
        stop = self._finished_frames if outcome.interrupted else stop
        return None if self._score is None else self._score.counts(first, stop)

    def _conclude(self, outcome: Outcome) -> None:
        say(summary_text(outcome, in_words=True))
        for _, description in self._interferers.described():
            say(f"interference suppressed: {description}")
        losses = [
            counted(count, noun) for topic, noun in _LOSSES.items() if (count := outcome.notices.get(topic))
        ]
        if losses:
            say(", ".join(losses))
        if self._lowered_frames:
            say(f"{counted(self._lowered_frames, 'frame')} decoded at a lowered effort")
        if counts := self._counts(outcome):
            say(score_text(*counts))
        for ending in self._endings:
            ending(outcome)


def score_text(sent: int, lost: int, false: int) -> str:
    share = f" ({lost / sent:.2%})" if lost else ""
    return f"against the truth: {sent:,} sent, {sent - lost:,} decoded, {lost:,} lost{share}, {false:,} false"


def check_outputs(outputs: list[Path | None], inputs: list[Path | None]) -> None:
    """Refuse outputs that cannot be written, or that would replace an input or each other."""
    seen: set[Path] = set()
    for path in filter(None, outputs):
        check_output(path, filter(None, inputs))
        if path.resolve() in seen:
            raise InputError(f"{path} is named as two outputs; give each its own file")
        seen.add(path.resolve())


def _call_each(callbacks: list[Callable[[Any], object]], message: Any) -> None:
    for callback in callbacks:
        callback(message)
