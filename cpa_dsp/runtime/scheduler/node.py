"""One running block: its steps, its jobs and its counts."""

import os
import threading
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import replace
from time import perf_counter
from typing import Any, Protocol, cast

from ...errors import RunError
from ...messages import Message, Notice, Packets, Samples, SlotRun
from ..block import ENOUGH, Block, Job, items_of
from ..failures import Stopped
from ..outcome import BlockStats
from .queues import Budget, Outlet, Queue
from .reorder_buffer import Entry, ReorderBuffer

_END = object()
_ENTRIES_PER_WORKER = 4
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
    """Runs a block step by step, for a `ThreadGroup`, whose threads take turns at the block's own code.

    The thread whose turn yields a job hands the turn on and runs the job itself. So a job costs no
    queue and no thread of its own.
    """

    def __init__(
        self, name: str, block: Block, owner: Owner, *, workers: int | None, queue_bytes: int, backlog: Budget
    ) -> None:
        self.name, self.block = name, block
        self.workers = workers or usable_cores()
        self.inlet: Queue | None = None
        self.outlets: list[Outlet] = []
        self.needs_room: list[Budget] = [backlog] if block.takes is None else []
        """Where one more message must fit before the block goes on."""
        self.started = self.finished = False
        self.stop_requested = False
        """Set on a source to end it as if it had no more to give."""
        self._owner, self._backlog = owner, backlog
        self._order = ReorderBuffer(self._send, queue_bytes, _ENTRIES_PER_WORKER * self.workers)
        self._items = self._produce()
        self._turn, self._closing = threading.Lock(), threading.Lock()
        self._jobs: set[Entry] = set()
        self._last_size = self._input_size = 0
        self._starved_at: Queue | None = None  # the inlet, while the block waits for a message
        self._stopped = self._open = self._exhausted = False
        self._first_at = 0.0
        unit = _unit(block.gives or block.takes)
        decoder = unit == "packet" and _unit(block.takes) != unit
        self._stats = BlockStats(unit=unit, source=block.takes is None, live=block.live, decoder=decoder)

    def start(self) -> bool:
        """Start the block, and say whether that went well."""
        if not self._stopped:
            self._open = True
            self._guarded(self._start)
        return self.started

    def stop(self) -> None:
        self._stopped = True

    def ready(self) -> bool:
        """Say whether a step would get anywhere."""
        if self._turn.locked() or self._stopped:  # first: the rest holds still only while the turn is free
            return False
        if self._starved_at is not None and not self._starved_at.has_message():
            return False
        if self._exhausted:
            return self._order.all_sent()
        for budget in self.needs_room:
            if not budget.fits(self._last_size):
                return False
        return len(self._jobs) < self.workers and self._order.has_room()

    def take_turn(self) -> None:
        self._turn.acquire()

    def step(self, on_job: Callable[[], None]) -> None:
        """After `take_turn`, deal with the block's next item. A job frees the turn and calls `on_job`."""
        self._guarded(self._step, on_job)

    def close_between_steps(self) -> None:
        with self._turn:  # after a stop, another thread may still be in the block's code
            self.close()

    def close(self) -> None:
        """Close the block, once, whichever thread asks first."""
        with self._closing:
            if self._open:
                self._open = False
                self._guarded(self._close_items)
                self._guarded(self.block.close)

    def stats(self) -> BlockStats:
        budget = self.inlet.budget if self.inlet else Budget(0)
        queued = budget.bytes + (self.block.held_bytes() if self.started and not self._stopped else 0)
        return replace(self._stats, queued_bytes=queued, peak_queued_bytes=budget.peak)

    def _guarded(self, step: Callable[..., object], *arguments: Any) -> None:
        try:
            step(*arguments)
        except Stopped:
            self._stopped = True
        except BaseException as error:
            self._stopped = True
            self._owner.block_failed(self, error)

    def _start(self) -> None:
        self.block.start()
        self._stats.total_items = self.block.total_items()
        self.started = True
        self._owner.wake()

    def _step(self, on_job: Callable[[], None]) -> None:
        try:
            job = self._advance()
            if job is None:
                return
            self._jobs.add(entry := self._order.reserve())
            self._stats.workers = max(self._stats.workers, len(self._jobs))
            self._backlog.add(size := self._input_size)  # a job keeps its input alive
        except BaseException:
            self._stopped = True  # before the turn is free, or the broken block would seem to have ended
            raise
        finally:
            self._turn.release()
        on_job()
        began = perf_counter()
        results = [item for item in items_of(job()) if item is not None]
        self._count_time(began)
        del job
        self._order.fill(entry, results)
        self._jobs.remove(entry)
        self._backlog.remove(size)

    def _advance(self) -> Job | None:
        """Send on the block's next item, or return it if it is a job."""
        if self._exhausted:
            self._end()
            return None
        began = perf_counter()
        item = next(self._items, _END)
        self._count_time(began)
        if callable(item):
            return cast(Job, item)
        if item is _END:
            self._exhausted = True
        elif item is not None:
            self._order.put(item)
        return None

    def _end(self) -> None:
        for outlet in self.outlets:
            outlet.end()
        self.close()
        self._stopped = self.finished = True
        self._owner.wake()

    def _produce(self) -> Generator[Any, None, None]:
        """Yield all that the block yields, from first to last, and None where there is nothing yet."""
        yield from self._generate() if self.inlet is None else self._work(self.inlet)
        yield from items_of(self.block.finish())

    def _generate(self) -> Generator[Any, None, None]:
        for item in items_of(self.block.generate()):
            yield item
            del item  # or its arrays would stay alive while the next are made
            if self.stop_requested:
                return

    def _work(self, inlet: Queue) -> Generator[Any, None, None]:
        while True:
            self._starved_at = inlet
            yield None  # the next step comes only once a message has
            self._starved_at = None
            if (message := self._receive(inlet)) is None:
                return
            yield from items_of(self.block.work(message))
            del message

    def _receive(self, inlet: Queue) -> Message | None:
        message = inlet.receive()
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

    def _count_time(self, began: float) -> None:
        seconds = perf_counter() - began
        self._stats.busy_seconds += seconds

    def _close_items(self) -> None:
        with suppress(ValueError):  # still running, in a thread that is stuck
            self._items.close()
