"""Decoding on workers, with the very packets of a plain run.

The front end remembers the stream from its start: DC and gains, the beacon's timing, the frame count. A
recording cut into pieces could therefore decode differently, so none is cut. Either a worker reads and
decodes a whole recording, or the front end runs here and each frame's cancellation goes to a worker.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from ..errors import InputError, RunError
from ..messages import Notice, Packets
from ..pipeline import peek, with_recording
from ..runtime import Graph, Outcome
from ..runtime.block import Job, Output, items_of
from ..runtime.graph.loading import find_block
from ..runtime.graph.spec import MAX_WORKERS
from .workers import Workers

WHOLE_VALUES = 1 << 27
"""Samples × antennas of the longest recording that is one task, whose packets all come back at once."""

Event = Packets | Notice | Outcome


def _run_job(job: Job) -> list[Any]:
    return list(items_of(job()))


def offload_frames(graph: Graph, workers: Workers) -> Graph:
    """Return a decode graph whose canceller hands each frame to one of the workers."""
    spec = graph.blocks["canceller"]
    canceller: Any = find_block(str(spec.block))

    def remotely(job: Job) -> list[Any]:
        return workers.wait([workers.submit(_run_job, job)]).pop().result()

    class Offloading(canceller):
        def work(self, message: Any) -> Output:
            for item in items_of(super().work(message)):
                yield partial(remotely, item) if callable(item) else item

    in_flight = min(MAX_WORKERS, max(8, 2 * workers.count))
    return graph.replace("canceller", Offloading, **spec.settings, workers=in_flight)


@dataclass(frozen=True)
class Task:
    """One recording, checked and ready to decode."""

    name: str
    graph: Graph
    files: tuple[Path, ...]
    antennas: int
    samples: int
    frames: int


def plan_task(graph: Graph, name: str, link_keys: Mapping[str, Any], **options: Any) -> Task:
    """Set up a `receiver_graph` for a recording, by a path that means the same on every worker."""
    recording = peek(name, options)
    samples = recording.require_samples()
    graph = with_recording(graph.remove("sink"), name, link_keys, **options)
    frames = samples // recording.stream(link_keys).require_link().frame_samples
    graph = graph.set("source", path=os.path.join(os.getcwd(), name))
    return Task(name, graph, recording.files, recording.antennas, samples, frames)


def _decode_whole(task: Task) -> list[Event]:
    events: list[Event] = []
    graph = task.graph
    for name in graph.blocks:
        graph = graph.set(name, workers=1)
    _decode(task.name, graph, events.append)
    return events


def _decode(name: str, graph: Graph, emit: Callable[[Event], object]) -> None:
    try:
        emit(graph.run(taps={"canceller": emit}, on_notice=emit))
    except (InputError, RunError) as error:
        raise (InputError if isinstance(error, InputError) else RunError)(f"{name}: {error}") from None


def decode_recordings(tasks: Sequence[Task], workers: Workers, emit: Callable[[Task, Event], object]) -> None:
    """Emit each recording's packets and notices and then its outcome, recordings in the order given."""

    def goes_whole(task: Task) -> bool:
        """A short recording is one task, unless sharing out its frames would keep more workers busy."""
        return task.samples * task.antennas <= WHOLE_VALUES and len(tasks) >= min(task.frames, workers.count)

    for whole, group in groupby(tasks, goes_whole):
        run = list(group)
        if whole:
            for task, events in zip(run, workers.map(_decode_whole, zip(run)), strict=True):
                for event in events:
                    emit(task, event)
            continue
        for task in run:
            graph = offload_frames(task.graph, workers) if workers.remote else task.graph
            _decode(task.name, graph, partial(emit, task))
