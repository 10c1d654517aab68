"""The blocks of one process, from their start to their close."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import inf
from time import perf_counter
from typing import Protocol

import zmq

from ...errors import InputError, RunError, describe
from ...messages import Notice
from ..block import Block
from ..failures import Stopped, block_error
from ..graph.edges import block_of, coupled_ports, endpoint, port_of, sources_of
from ..graph.spec import GraphOptions
from ..outcome import BlockStats
from .blas import one_blas_thread
from .node import Node, usable_cores
from .queues import Budget, InprocQueue, Queue
from .thread_group import ThreadGroup

TICK_SECONDS = 0.05
GRACE_SECONDS = 0.5
"""How long a stopped block may work on before it is closed from outside, and how long that may take."""


@dataclass(frozen=True)
class Topology:
    """What every partition of a run knows about the whole."""

    partitions: dict[str, str]
    """The partition of each block, each after those that feed it."""
    inputs: dict[str, str]
    workers: dict[str, int | None]
    options: GraphOptions


class RemotePartitions(Protocol):
    """The other partitions of a run."""

    def attach(self, partition: "Partition") -> None:
        """Open the sockets, and join the partition's blocks to those elsewhere."""

    def serve(self, seconds: float) -> None:
        """Deal with what arrives within about that time."""

    def met(self) -> bool:
        """Whether all have answered, so that the blocks may start."""

    def notify(self, notice: Notice) -> None:
        """Pass on a notice from this partition."""

    def end_source(self, name: str) -> None:
        """Ask for the end of a source elsewhere."""

    def settled(self) -> bool:
        """Whether the run is over, given that this partition's blocks have ended."""

    def stop(self) -> None:
        """Tell them that the run is ending."""

    def close(self) -> None:
        """Release everything."""


class Partition:
    """`supervise` does all the starting and stopping. Other threads only ask, by `stop` and `fail`."""

    def __init__(
        self,
        name: str,
        topology: Topology,
        blocks: Mapping[str, Block],
        on_notice: Callable[[Notice], None],
        remote: RemotePartitions | None = None,
    ) -> None:
        self.name, self.topology = name, topology
        self.nodes: dict[str, Node] = {}
        self.failure: BaseException | None = None
        self.stopping = self.complete = False
        self.stuck = False
        """A thread was left behind in a block's code."""
        self.began: float | None = None
        self.ended: float | None = None
        self.remote_stats: dict[str, BlockStats] = {}
        self.on_notice = on_notice
        self._blocks, self._remote = blocks, remote
        self._changed = threading.Event()
        self._groups: dict[str, ThreadGroup] = {}

    def supervise(self) -> None:
        """Run to the end. Whatever went wrong first is left in `failure`."""
        with one_blas_thread, zmq.Context(io_threads=1 if self._remote else 0) as self.context:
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
        self.fail(block_error(node.name, error))

    def end_source(self, name: str) -> None:
        """End, in good order, the sources that feed a block."""
        for source in sources_of(self.topology.inputs, name):
            if source in self.nodes:
                self.nodes[source].driver.stop_requested = True
            elif self._remote:
                self._remote.end_source(source)

    def wake(self) -> None:
        self._changed.set()

    def notify(self, notice: Notice) -> None:
        self.on_notice(notice)
        if self._remote:
            self._remote.notify(notice)

    def stats(self) -> dict[str, BlockStats]:
        return {name: node.stats() for name, node in list(self.nodes.items())}

    def _run(self) -> None:
        for name, block in self._blocks.items():
            self._add(name, block)
        if self._remote:
            self._remote.attach(self)
            self._wait_until(self._remote.met)
        # One at a time: imports from several threads can meet half-made modules.
        for group in self._each_group():
            group.start()
            self._wait_until(group.started, poll_seconds=0.002)
        one_blas_thread.refresh()
        self.began = perf_counter()
        for group in self._each_group():
            group.go()
        self._wait_until(lambda: all(node.finished for node in self.nodes.values()))
        if self._remote:
            self._wait_until(self._remote.settled)
        self.complete = True

    @property
    def _most_workers(self) -> int:
        return max(usable_cores(), *(workers or 1 for workers in self.topology.workers.values()))

    def _each_group(self) -> list[ThreadGroup]:
        return list(dict.fromkeys(self._groups.values()))

    def _add(self, name: str, block: Block) -> None:
        """Make a block's node and its queues, and join those to the blocks before it that are here.

        A block with named inputs begins a thread group and a backlog. Its inputs may wait for each other,
        and what waits there must not stop the source that the missing message is to come from.
        """
        edges, limit = self.topology.inputs, self.topology.options.queue_bytes
        before = self.nodes.get(block_of(edges.get(name, "")))
        shares = before is not None and before.block.shares_threads and block.shares_threads
        self._groups[name] = group = self._groups[before.name] if before and shares else ThreadGroup(name)
        backlog = before.backlog if before else self._backlog(block, group)
        workers = self.topology.workers.get(name)
        self.nodes[name] = node = Node(name, block, self, workers=workers, queue_bytes=limit, backlog=backlog)
        node.driver.coupled = coupled_ports(edges, name)
        group.add(node)
        for port in node.driver.coupled:
            queue = Queue(limit, backlog) if shares else InprocQueue(limit, backlog, self.context, group.wake)
            node.driver.inlets[port] = queue
            output = edges[endpoint(name, port)]
            if upstream := self.nodes.get(block_of(output)):
                upstream.outlets[port_of(output)].append(queue)
                upstream.needs_room += [queue.budget] if shares else []

    def _backlog(self, first: Block, group: ThreadGroup) -> Budget:
        """Return the count of all that is under way behind a block.

        Memory stays low, and the same for a short run as for a long one, if a source pauses as soon as each
        core has work, not only when every queue is full. One with threads of its own may be a message ahead.
        """
        backlog = Budget(
            self.topology.options.queue_bytes, inf, self._most_workers + (not first.shares_threads)
        )
        backlog.on_room = group.wake if not first.input_ports() else None
        return backlog

    def _wait_until(self, reached: Callable[[], bool], poll_seconds: float = TICK_SECONDS / 2) -> None:
        while True:
            self._changed.clear()
            done = not self.stopping and reached()
            if self.stopping:  # looked at last: a block that failed has also finished
                raise Stopped
            if done:
                return
            if self._remote:
                self._remote.serve(poll_seconds)
            else:
                self._changed.wait(TICK_SECONDS)
            if self.began is not None:
                one_blas_thread.refresh()

    def _shut_down(self) -> None:
        self.ended = perf_counter()
        self.stopping = True
        for group in self._each_group():
            group.stop()
        for node in self.nodes.values():
            for queue in node.driver.inlets.values():
                queue.stop()
        try:
            if self._remote:
                self._remote.stop()
            deadline = self.ended + GRACE_SECONDS
            self._close_stuck([node for group in self._each_group() for node in group.stuck_nodes(deadline)])
        finally:
            if self._remote:
                self._remote.close()

    def _close_stuck(self, nodes: list[Node]) -> None:
        """A thread in a kernel cannot be interrupted, but its block's files can still be closed."""
        self.stuck = bool(nodes)
        closers = [threading.Thread(target=node.close, daemon=True) for node in nodes]
        for closer in closers:
            closer.start()
        deadline = perf_counter() + GRACE_SECONDS
        for closer in closers:
            closer.join(max(0.0, deadline - perf_counter()))
