"""`cpa decode` of several recordings, or on a cluster."""

import json
import signal
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...cluster import open_workers
from ...cluster.decoding import Event, Task, decode_recordings, offload_frames, plan_task
from ...errors import RunError
from ...files.lines import STANDARD_OUTPUT, LineWriter
from ...files.packet_file import packet_lines
from ...messages import Notice, Packets
from ...runtime import Graph
from ...runtime.terminal import sharing_terminal
from ..console.display import NoticePrinter
from ..console.signals import Signalled, discard_output, output_closed
from ..console.summary import counted, decoded_text
from ..console.terminal import say
from ..working import working


@contextmanager
def on_cluster(graph: Graph, scheduler: str | None) -> Iterator[Graph]:
    """Yield a decode graph that gives its frames to the scheduler's workers, if there is a scheduler."""
    if scheduler is None:
        yield graph
        return
    graph.check()
    with open_workers(None, scheduler, say) as workers:
        yield offload_frames(graph, workers)


def plan_tasks(
    graph: Graph, inputs: Sequence[str], link_keys: dict[str, Any], capture: dict[str, Any]
) -> list[Task]:
    """Check every recording before any is decoded. Two names of one, as `run*` gives, count once."""
    tasks: dict[frozenset[Path], Task] = {}
    for name in inputs:
        task = plan_task(graph, name, link_keys, **capture)
        first = tasks.setdefault(frozenset(path.resolve() for path in task.files), task)
        if first is not task:
            say(f"{name} is the same recording as {first.name}, and is decoded once")
    if len(tasks) > 1 and all(task.antennas == 1 for task in tasks.values()):
        say("warning: each file is decoded alone; if they are one array's antennas, give a pattern in quotes")
    return list(tasks.values())


def decode_many(
    tasks: Sequence[Task], output: Path | None, threads: int | None, scheduler: str | None
) -> None:
    """Write the packets of all recordings in order, each line naming its recording."""
    printer, packets, done = NoticePrinter(), 0, 0

    def emit(task: Task, event: Event) -> None:
        nonlocal printer, packets, done
        if isinstance(event, Packets):
            start = f'{{"recording":{json.dumps(task.name)},'.encode()
            writer.write(b"".join(start + line[1:] for line in packet_lines(event).splitlines(keepends=True)))
            packets += len(event)
        elif isinstance(event, Notice):
            printer(replace(event, text=f"{task.name}: {event.text}"))
        else:
            printer.say_totals(event)
            say(f"{task.name}: {decoded_text(event.blocks['canceller'])}")
            printer, done = NoticePrinter(), done + 1
        bar.show(
            f"{done:,} of {counted(len(tasks), 'recording')}, {counted(packets, 'packet')}", done / len(tasks)
        )

    with (
        closing(LineWriter(output or STANDARD_OUTPUT)) as writer,
        working(threads if scheduler is None else None, scheduler, "stopped early") as (workers, bar),
        sharing_terminal(),
    ):
        try:
            decode_recordings(tasks, workers, emit)
        except (RunError, BrokenPipeError):
            if output or not output_closed():
                raise
            discard_output()
            raise Signalled(signal.SIGPIPE) from None
        writer.write(b"")
    say(f"{counted(len(tasks), 'recording')}, {counted(packets, 'packet')}")
