"""One running block: its steps, its jobs and its counts."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from time import perf_counter
from typing import Any, Protocol

from ...errors import RunError
from ...messages import Notice
from ..block import ENOUGH, Block, Job, is_addressed, items_of
from ..failures import Stopped
from ..outcome import BlockStats
from .counting import MessageCounter
from .driver import Driver
from .queues import Budget, Outlet
from .reorder_buffer import Entry, ReorderBuffer

_END = object()
_ENTRIES_PER_WORKER = 4


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
        takes, self._gives = block.input_ports(), block.output_ports()
        self._counter = MessageCounter(block)
        self.driver = Driver(block, self._counter)
        self.outlets: dict[str, list[Outlet]] = {port: [] for port in self._gives}
        self.needs_room: list[Budget] = [] if takes else [backlog]
        """Where one more message must fit before the block goes on."""
        self.started = self.finished = False
        self._owner, self.backlog = owner, backlog
        self._order = ReorderBuffer(self._send, queue_bytes, _ENTRIES_PER_WORKER * self.workers)
        self._turn, self._closing = threading.Lock(), threading.Lock()
        self._jobs: set[Entry] = set()
        self._last_size = 0
        self._ahead: Any = None
        self._looks_ahead = block.shares_threads and bool(takes)
        self._stopped = self._open = self._exhausted = False
        self._stats = self._counter.stats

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
        # The last look at the input counts: it holds still only while the turn is free.
        driver = self.driver
        if not driver.input_ready or self._turn.locked() or self._stopped or not driver.input_ready:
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
        budgets = [queue.budget for queue in list(self.driver.inlets.values())]
        held = self.block.held_bytes() if self.started and not self._stopped else 0
        queued, peak = sum(one.bytes for one in budgets), sum(one.peak for one in budgets)
        return replace(self._stats, queued_bytes=queued + held, peak_queued_bytes=peak)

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
            if len(self._jobs) > self._stats.workers:
                self._stats.workers = len(self._jobs)
            self.backlog.add(size := self.driver.input_size)  # a job keeps its input alive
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
        self.backlog.remove(size)

    def _advance(self) -> Job | None:
        """Send on the block's next item, or return it if it is a job.

        Most messages lead to one item. Fetching the next at once finds that out, where a further step would
        wake another thread only to do so.
        """
        if self._exhausted:
            self._end()
            return None
        item, self._ahead = self._next_item() if self._ahead is None else self._ahead, None
        if item is None or item is _END:
            self._exhausted = item is _END
            return None
        if not (is_job := callable(item)):
            self._order.put(item)
        if self._looks_ahead:
            self._ahead = self._next_item()
        return item if is_job else None

    def _next_item(self) -> Any:
        began = perf_counter()
        item = next(self.driver.items, _END)
        self._count_time(began)
        return item

    def _end(self) -> None:
        for outlet in chain(*self.outlets.values()):
            outlet.end()
        self.close()
        self._stopped = self.finished = True
        self._owner.wake()

    def _send(self, item: Any) -> None:
        if self._stopped:
            raise Stopped
        message: Any
        port, message = item if type(item) is tuple and is_addressed(item) else ("", item)
        if port in self._gives and isinstance(message, self._gives[port]):
            self._counter.count(port, message)
            self._last_size = size = message.nbytes
            for outlet in self.outlets[port]:
                outlet.send(message, size)
        elif isinstance(item, Notice) and item.topic == ENOUGH:
            self._owner.end_source(self.name)
        elif isinstance(item, Notice):
            self._owner.notify(item)
        else:
            wanted = [
                f"({name!r}, {kind.__name__})" if name else kind.__name__
                for name, kind in self._gives.items()
            ]
            given = f"({port!r}, {type(message).__name__})" if port else type(message).__name__
            raise RunError(f"it yielded {given}, but its `gives` is {' or '.join(wanted) or None}")

    def _count_time(self, began: float) -> None:
        seconds = perf_counter() - began
        self._stats.busy_seconds += seconds

    def _close_items(self) -> None:
        with suppress(ValueError):  # still running, in a thread that is stuck
            self.driver.items.close()
