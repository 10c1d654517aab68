"""A graph while it runs, as its caller sees it."""

import atexit
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from queue import Empty, SimpleQueue
from time import perf_counter
from typing import Any, Self

from ..errors import InputError
from ..messages import Message, Notice
from .block import Block
from .failures import Stopped
from .graph.description import Description
from .graph.edges import block_of
from .graph.plan import MAIN, Plan, make_plan
from .graph.ports import kind_at
from .outcome import OnNotice, Outcome, Taps, log_notice
from .scheduler.partition import TICK_SECONDS, Partition, RemotePartitions, Topology


class _Tap(Block):
    takes = Message
    deliver: Callable[[Message], object]

    def work(self, message: Message) -> None:
        self.deliver(message)


class Run:
    """Checks a graph; entering starts it, and leaving stops it and raises what went wrong.

    The work is all in other threads, so the caller may be interrupted anywhere.
    """

    def __init__(
        self,
        graph: Description,
        *,
        taps: Taps | None = None,
        on_notice: OnNotice | None = None,
        host: str | None = None,
    ) -> None:
        self.plan = plan = make_plan(graph, host)
        if host is None and plan.hosts:
            raise InputError(
                f"this graph spans hosts; say which this is with --host ({', '.join(plan.hosts)}), "
                "or run it all here with --placement thread"
            )
        self._on_notice = on_notice or log_notice
        self._notices: Counter[str] = Counter()
        self._calling = threading.Lock()
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._supervise, name="cpa supervisor", daemon=True)
        callbacks = {name: partial(self._call, tap) for name, tap in (taps or {}).items()}
        topology, blocks = _lay_out(plan, callbacks | self._own_taps())
        self._partition = Partition(
            plan.partition, topology, blocks, partial(self._call, self._notice), _remote(plan)
        )

    def __enter__(self) -> Self:
        atexit.register(self._end)
        self._thread.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._end()
        atexit.unregister(self._end)
        if kind is None and self._partition.failure is not None:
            raise self._partition.failure

    def wait(self, seconds: float | None = None) -> bool:
        """Wait for the end, or that long. Return whether the run is over."""
        while seconds is None and not self._over.wait(2 * TICK_SECONDS):
            pass  # in steps, because a signal that another thread receives does not wake this one
        return self._over.wait(seconds)

    @property
    def stuck(self) -> bool:
        """A thread was left behind, and will end when its block's code returns."""
        return self._partition.stuck

    def outcome(self) -> Outcome:
        """Return the account so far."""
        partition = self._partition
        stats = partition.remote_stats | partition.stats()
        return Outcome(
            blocks={name: stats[name] for name in self.plan.partitions if name in stats},
            seconds=0.0 if partition.began is None else (partition.ended or perf_counter()) - partition.began,
            notices=dict(self._notices),
            interrupted=partition.stopping and not partition.complete,
        )

    def _supervise(self) -> None:
        try:
            self._partition.supervise()
        except BaseException as error:
            self._partition.fail(error)
        finally:
            self._over.set()

    def _end(self) -> None:
        self._partition.stop()
        if self._thread.ident not in (None, threading.get_ident()):
            self._over.wait()

    def _own_taps(self) -> dict[str, Callable[[Message], None]]:
        """Taps that may wait for long, and so are not taken in turn with the caller's callbacks."""
        return {}

    def _acquire(self, lock: "threading.Lock | threading.Semaphore") -> None:
        while not lock.acquire(timeout=TICK_SECONDS):
            if self._partition.stopping:
                raise Stopped

    def _notice(self, notice: Notice) -> None:
        self._notices[notice.topic] += notice.count
        self._on_notice(notice)

    def _call(self, callback: Callable[[Any], object], value: Any) -> None:
        """Call the caller's code, one call at a time. Its error is raised to the caller as it is."""
        self._acquire(self._calling)
        try:
            callback(value)
        except Exception as error:
            self._partition.fail(error)
            raise Stopped from None
        finally:
            self._calling.release()


def _lay_out(plan: Plan, taps: Taps) -> tuple[Topology, dict[str, Block]]:
    """Return the topology and this process's blocks, with a sink added for each tap."""
    graph = plan.graph
    blocks = {name: block for name, block in plan.blocks.items() if plan.partitions[name] == plan.partition}
    partitions, inputs = dict(plan.partitions), dict(graph.inputs)
    for output, callback in taps.items():
        _check_tap(plan, output)
        tap = f"tap on {output.replace('.', ' ')}"
        blocks[tap], partitions[tap], inputs[tap] = _Tap(deliver=callback), plan.partition, output
    workers = {name: spec.workers for name, spec in graph.blocks.items()}
    return Topology(partitions, inputs, workers, graph.options), blocks


def _check_tap(plan: Plan, output: str) -> None:
    plan.graph.require(name := block_of(output))
    if name not in plan.blocks:
        raise InputError(f"block {name!r} runs on host {plan.partitions[name]!r}; tap it there")
    if not (outputs := plan.blocks[name].output_ports()):
        raise InputError(f"block {name!r} is a sink and gives nothing; tap the block that feeds it")
    kind_at(output, outputs, "output")


def _remote(plan: Plan) -> RemotePartitions | None:
    if set(plan.partitions.values()) == {plan.partition}:
        return None
    if plan.partition == MAIN:
        from .processes.children import Children

        return Children(plan)
    from .processes.other_hosts import OtherHosts

    return OtherHosts(plan)


class Streaming(Run):
    """A run that hands one block's messages to its caller, one ahead."""

    def __init__(self, graph: Description, name: str, on_notice: OnNotice | None, host: str | None) -> None:
        self._name = name
        self._handed: SimpleQueue[Message | None] = SimpleQueue()
        self._room = threading.Semaphore()
        super().__init__(graph, on_notice=on_notice, host=host)

    def messages(self) -> Iterator[Message]:
        with self:
            while True:
                try:
                    message = self._handed.get(timeout=2 * TICK_SECONDS)
                except Empty:
                    continue
                if message is None:
                    return
                self._room.release()
                yield message

    def _own_taps(self) -> dict[str, Callable[[Message], None]]:
        return {self._name: self._hand_over}

    def _hand_over(self, message: Message) -> None:
        self._acquire(self._room)
        self._handed.put(message)

    def _supervise(self) -> None:
        super()._supervise()
        self._handed.put(None)
