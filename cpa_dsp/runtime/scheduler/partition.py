"""The blocks of one process, from their start to their close."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import inf
from time import perf_counter
from typing import Protocol

import zmq

from ...errors import InputError, RunError
from ...messages import Notice
from ..block import Block
from ..failures import Stopped, blame, describe
from ..graph.spec import Options
from ..outcome import BlockStats
from .blas import one_blas_thread
from .node import Node, usable_cores
from .queues import Budget, Queue
from .thread_group import Crew

TICK_SECONDS = 0.05
GRACE_SECONDS = 0.5
"""How long a stopped block may work on before it is closed from outside, and how long that may take."""


@dataclass(frozen=True)
class Layout:
    """What every part of a run knows about the whole."""

    homes: dict[str, str]
    """The part of each block, each after the one that feeds it."""
    inputs: dict[str, str]
    workers: dict[str, int | None]
    options: Options


class Neighbours(Protocol):
    """The other parts of a run."""

    def attach(self, part: "Part") -> None:
        """Open the sockets, and join the part's blocks to those elsewhere."""

    def serve(self, seconds: float) -> None:
        """Deal with what arrives within about that time."""

    def met(self) -> bool:
        """Whether all have answered, so that the blocks may start."""

    def notify(self, notice: Notice) -> None:
        """Pass on a notice from this part."""

    def end_source(self, name: str) -> None:
        """Ask for the end of a source elsewhere."""

    def settled(self) -> bool:
        """Whether the run is over, given that this part's blocks have ended."""

    def stop(self) -> None:
        """Tell them that the run is ending."""

    def close(self) -> None:
        """Release everything."""


class Part:
    """`supervise` does all the starting and stopping. Other threads only ask, by `stop` and `fail`."""

    def __init__(
        self,
        name: str,
        layout: Layout,
        blocks: Mapping[str, Block],
        on_notice: Callable[[Notice], None],
        neighbours: Neighbours | None = None,
    ) -> None:
        self.name, self.layout = name, layout
        self.nodes: dict[str, Node] = {}
        self.failure: BaseException | None = None
        self.stopping = self.complete = False
        self.stuck = False
        """A thread was left behind in a block's code."""
        self.began: float | None = None
        self.ended: float | None = None
        self.remote_stats: dict[str, BlockStats] = {}
        self.on_notice = on_notice
        self._blocks, self._neighbours = blocks, neighbours
        self._changed = threading.Event()
        self._backlogs: dict[str, Budget] = {}
        self._crews: dict[str, Crew] = {}

    def supervise(self) -> None:
        """Run to the end. Whatever went wrong first is left in `failure`."""
        with one_blas_thread, zmq.Context(io_threads=1 if self._neighbours else 0) as self.context:
            for step in (self._run, self._shut_down):
                try:
                    step()
                except Stopped:
                    pass
                except Exception as error:
                    self.fail(
                        error if isinstance(error, InputError | RunError) else RunError(describe(error))
                    )

    def stop(self) -> None:
        self.stopping = True
        self.wake()

    def fail(self, error: BaseException) -> None:
        if self.failure is None:
            self.failure = error
        self.stop()

    def block_failed(self, node: Node, error: BaseException) -> None:
        self.fail(blame(node.name, error))

    def end_source(self, name: str) -> None:
        """End, in good order, the source that feeds a block."""
        while name in self.layout.inputs:
            name = self.layout.inputs[name]
        if name in self.nodes:
            self.nodes[name].enough = True
        elif self._neighbours:
            self._neighbours.end_source(name)

    def wake(self) -> None:
        self._changed.set()

    def notify(self, notice: Notice) -> None:
        self.on_notice(notice)
        if self._neighbours:
            self._neighbours.notify(notice)

    def stats(self) -> dict[str, BlockStats]:
        return {name: node.stats() for name, node in list(self.nodes.items())}

    def _run(self) -> None:
        for name, block in self._blocks.items():
            self._add(name, block)
        if self._neighbours:
            self._neighbours.attach(self)
            self._wait_until(self._neighbours.met)
        # One at a time: imports from several threads can meet half-made modules.
        for crew in self._each_crew():
            crew.start()
            self._wait_until(crew.started, poll_seconds=0.002)
        one_blas_thread.refresh()
        self.began = perf_counter()
        for crew in self._each_crew():
            crew.go()
        self._wait_until(lambda: all(node.finished for node in self.nodes.values()))
        if self._neighbours:
            self._wait_until(self._neighbours.settled)
        self.complete = True

    @property
    def _most_workers(self) -> int:
        return max(usable_cores(), *(workers or 1 for workers in self.layout.workers.values()))

    def _each_crew(self) -> list[Crew]:
        return list(dict.fromkeys(self._crews.values()))

    def _add(self, name: str, block: Block) -> None:
        """Make a block's node and its queue, and join that to the block before it if that is here."""
        limit = self.layout.options.queue_bytes
        giver = self.nodes.get(self.layout.inputs.get(name, ""))
        shares = giver is not None and giver.block.shares_threads and block.shares_threads
        self._crews[name] = crew = self._crews[giver.name] if giver and shares else Crew(name)
        self._backlogs[name] = backlog = self._backlogs[giver.name] if giver else self._backlog(block, crew)
        workers = self.layout.workers.get(name)
        self.nodes[name] = node = Node(name, block, self, workers=workers, queue_bytes=limit, backlog=backlog)
        crew.add(node)
        if name in self.layout.inputs:
            node.inlet = Queue(self.context, limit, backlog, None if shares else crew.poke)
            if giver:
                giver.outlets.append(node.inlet)
                giver.needs_room += [node.inlet.budget] if shares else []

    def _backlog(self, first: Block, crew: Crew) -> Budget:
        """Return the count of all that is under way behind a block.

        Memory stays low, and the same for a short run as for a long one, if a source pauses as soon as each
        core has work, not only when every queue is full. One with threads of its own may be a message ahead.
        """
        backlog = Budget(
            self.layout.options.queue_bytes, inf, self._most_workers + (not first.shares_threads)
        )
        backlog.on_room = crew.poke if first.takes is None else None
        return backlog

    def _wait_until(self, reached: Callable[[], bool], poll_seconds: float = TICK_SECONDS / 2) -> None:
        while True:
            self._changed.clear()
            done = not self.stopping and reached()
            if self.stopping:  # looked at last: a block that failed has also finished
                raise Stopped
            if done:
                return
            if self._neighbours:
                self._neighbours.serve(poll_seconds)
            else:
                self._changed.wait(TICK_SECONDS)
            if self.began is not None:
                one_blas_thread.refresh()

    def _shut_down(self) -> None:
        self.ended = perf_counter()
        self.stopping = True
        for crew in self._each_crew():
            crew.stop()
        for node in self.nodes.values():
            if node.inlet:
                node.inlet.stop()
        try:
            if self._neighbours:
                self._neighbours.stop()
            deadline = self.ended + GRACE_SECONDS
            self._close_stuck([node for crew in self._each_crew() for node in crew.stuck_nodes(deadline)])
        finally:
            if self._neighbours:
                self._neighbours.close()

    def _close_stuck(self, nodes: list[Node]) -> None:
        """A thread in a kernel cannot be interrupted, but its block's files can still be closed."""
        self.stuck = bool(nodes)
        closers = [threading.Thread(target=node.close, daemon=True) for node in nodes]
        for closer in closers:
            closer.start()
        deadline = perf_counter() + GRACE_SECONDS
        for closer in closers:
            closer.join(max(0.0, deadline - perf_counter()))
