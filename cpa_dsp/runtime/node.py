"""One running block: its threads, its jobs and its counts."""

import os
import threading
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import replace
from time import perf_counter, thread_time
from typing import Any, Protocol

from ..errors import RunError
from ..messages import Message, Notice, Packets, Samples, SlotRun
from .blas import one_blas_thread
from .block import ENOUGH, Block, Job, items_of
from .failures import Stopped
from .ordering import InOrder, Place
from .outcome import BlockStats
from .queues import Budget, Outlet, Queue

_END = object()
_PLACES_A_WORKER = 4
_UNITS = {Samples: "sample", SlotRun: "slot", Packets: "packet"}


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _unit(kind: type[Message] | None) -> str:
    return next((unit for base, unit in _UNITS.items() if kind and issubclass(kind, base)), "item")


class Owner(Protocol):
    """What a node reports to."""

    def notify(self, notice: Notice) -> None: ...
    def block_failed(self, node: "Node", error: BaseException) -> None: ...
    def end_source(self, name: str) -> None: ...
    def wake(self) -> None: ...


class Node:
    """Runs a block on up to `workers` threads, which take turns at the block's own code.

    The thread whose turn yields a job hands the turn on and runs the job itself. So a job costs no
    queue and no thread of its own, and a block that yields no jobs never leaves its first thread.
    """

    def __init__(
        self, name: str, block: Block, owner: Owner, *, workers: int | None, queue_bytes: int, backlog: Budget
    ) -> None:
        self.name, self.block = name, block
        self.inlet: Queue | None = None
        self.outlets: list[Outlet] = []
        self.started = self.finished = False
        self.enough = False
        """Set on a source to end it as if it had no more to give."""
        self._owner, self._backlog = owner, backlog
        self._workers = workers or usable_cores()
        self._order = InOrder(self._send, queue_bytes, _PLACES_A_WORKER * self._workers)
        self._items = self._produce()
        self._turn, self._closing = threading.Lock(), threading.Lock()
        self._go = threading.Event()
        self._threads: list[threading.Thread] = []
        self._jobs_running = self._last_size = self._input_size = 0
        self._stopped = self._closed = False
        self._since = self._first_at = 0.0
        unit = _unit(block.gives or block.takes)
        decoder = unit == "packet" and _unit(block.takes) != unit
        self._stats = BlockStats(unit=unit, source=block.takes is None, live=block.live, decoder=decoder)

    def start(self) -> None:
        """Start the block in its first thread, which then waits for `go`."""
        self._spawn(self._lead)

    def go(self) -> None:
        self._go.set()

    def stop(self) -> None:
        self._stopped = True
        self._go.set()
        self._order.stop()

    def join(self, deadline: float) -> bool:
        """Wait until `perf_counter` reaches the deadline. Return whether every thread has ended."""
        for thread in self._threads:
            thread.join(max(0.0, deadline - perf_counter()))
        return not any(thread.is_alive() for thread in self._threads)

    def close(self) -> None:
        """Close the block, once, whichever thread asks first."""
        with self._closing:
            if not self._closed:
                self._closed = True
                self._guarded(self._close_items)
                self._guarded(self.block.close)

    def stats(self) -> BlockStats:
        budget = self.inlet.budget if self.inlet else Budget(0)
        queued = budget.bytes + (self.block.held_bytes() if self.started and not self._stopped else 0)
        return replace(self._stats, queued_bytes=queued, peak_queued_bytes=budget.peak)

    def _spawn(self, target: Callable[[], None]) -> None:
        thread = threading.Thread(target=target, name=f"cpa {self.name}", daemon=True)
        self._threads.append(thread)
        self._stats.workers = len(self._threads)
        thread.start()

    def _guarded(self, step: Callable[[], object]) -> None:
        try:
            step()
        except Stopped:
            self._stopped = True
        except BaseException as error:
            self._stopped = True
            self._owner.block_failed(self, error)

    def _lead(self) -> None:
        self._guarded(self._run_through)
        with self._turn:  # after a stop, another worker may still be in the block's code
            self.close()
        self.finished = True
        self._owner.wake()

    def _run_through(self) -> None:
        self.block.start()
        self._stats.total_items = self.block.total_items()
        self.started = True
        self._owner.wake()
        self._go.wait()
        self._serve()
        for helper in self._threads[1:]:
            while helper.is_alive() and not self._stopped:
                helper.join(0.05)
        if not self._stopped:
            for outlet in self.outlets:
                outlet.end()

    def _serve(self) -> None:
        one_blas_thread.limit_this_thread()
        stats, counted = self._stats, thread_time()
        more = True
        while more and not self._stopped:
            more = self._step()
            now = thread_time()
            stats.cpu_seconds += now - counted
            counted = now

    def _step(self) -> bool:
        """Take the block's next item and deal with it. Return False when there are no more."""
        with self._turn:
            if self._stopped:
                return False
            self._since = perf_counter()
            item = next(self._items, _END)
            self._count_time()
            if not callable(item):
                if item is not None and item is not _END:
                    self._order.put(item)
                return item is not _END
            place = self._order.reserve()
            self._jobs_running += 1
            size = self._input_size
            self._backlog.add(size)  # a job keeps its input alive
            if self._jobs_running == len(self._threads) < self._workers:
                self._spawn(lambda: self._guarded(self._serve))
        self._run_job(item, place)
        del item
        self._backlog.remove(size)
        return True

    def _run_job(self, job: Job, place: Place) -> None:
        began = perf_counter()
        results = [item for item in items_of(job()) if item is not None]
        seconds = perf_counter() - began
        self._stats.busy_seconds += seconds
        self._jobs_running -= 1
        self._order.fill(place, results)

    def _produce(self) -> Generator[Any, None, None]:
        """Yield all that the block yields, from first to last."""
        yield from self._generate() if self.inlet is None else self._work(self.inlet)
        yield from items_of(self.block.finish())

    def _generate(self) -> Generator[Any, None, None]:
        for item in items_of(self.block.generate()):
            yield item
            del item  # or its arrays would stay alive during the wait
            self._count_time()
            self._backlog.wait(self._last_size)
            self._since = perf_counter()
            if self.enough:
                return

    def _work(self, inlet: Queue) -> Generator[Any, None, None]:
        while (message := self._receive(inlet)) is not None:
            yield from items_of(self.block.work(message))
            del message
            if self.block.gives is None:
                yield None  # so that a sink's time is counted as it goes

    def _receive(self, inlet: Queue) -> Message | None:
        self._count_time()
        message = inlet.receive()
        self._since = perf_counter()
        self._input_size = 0 if message is None else message.nbytes
        takes = self.block.takes or Message
        if message is not None and not isinstance(message, takes):
            raise RunError(f"it takes {takes.__name__}, but was given {type(message).__name__}")
        if message is not None and self.block.gives is None:
            self._count(message)
        return message

    def _send(self, item: Any) -> None:
        gives = self.block.gives
        if self._stopped:
            raise Stopped
        if gives is not None and isinstance(item, gives):
            self._count(item)
            self._last_size = size = item.nbytes
            for outlet in self.outlets:
                outlet.send(item, size)
        elif isinstance(item, Notice) and item.topic == ENOUGH:
            self._owner.end_source(self.name)
        elif isinstance(item, Notice):
            self._owner.notify(item)
        else:
            raise RunError(f"it yielded {type(item).__name__}, but its `gives` is {gives and gives.__name__}")

    def _count(self, message: Message) -> None:
        stats = self._stats
        if not stats.messages:
            self._first_at = perf_counter()
        stats.active_seconds = perf_counter() - self._first_at
        stats.messages += 1
        stats.items += len(message)
        stats.stream = message.stream
        if isinstance(message, Packets):
            stats.frames += len(message.finished)
            stats.undecoded_frames += sum(frame.undecoded_slots > 0 for frame in message.finished)

    def _count_time(self) -> None:
        seconds = perf_counter() - self._since
        self._stats.busy_seconds += seconds

    def _close_items(self) -> None:
        with suppress(ValueError):  # still running, in a thread that is stuck
            self._items.close()
