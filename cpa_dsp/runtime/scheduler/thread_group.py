"""The threads that run one block, or several connected blocks that share them."""

import threading
from collections.abc import Callable
from time import perf_counter

from .blas import one_blas_thread
from .node import Node


class ThreadGroup:
    """Each thread takes a step of the last block that has one to take.

    So a thread carries its message on from block to block, with the data still in its cache and no other
    thread to wake. Threads are added only for work that would otherwise wait, so a block that is alone and
    yields no jobs never leaves the first.

    A thread may wait for room outside the group, which does not depend on it. Inside, that could hold up
    every thread at once, so a block is not ready until there is room.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._last_first: list[Node] = []
        self._threads: list[threading.Thread] = []
        self._most_threads = 1
        self._idle = 0
        self._lock = threading.Lock()
        self._changed = threading.Condition(self._lock)
        self._go = threading.Event()
        self._ended = False

    def add(self, node: Node) -> None:
        """Take on a block, after the one that feeds it."""
        self._last_first.insert(0, node)
        self._most_threads = max(self._most_threads, node.workers)

    def start(self) -> None:
        """Start the blocks in the first thread, which then waits for `go`."""
        self._spawn(self._lead)

    def started(self) -> bool:
        return all(node.started for node in self._last_first)

    def go(self) -> None:
        self._go.set()

    def wake(self) -> None:
        """Say, from any thread, that a block may have become ready."""
        if self._idle:
            with self._lock:
                if self._next_ready():
                    self._changed.notify()

    def stop(self) -> None:
        for node in self._last_first:
            node.stop()
        with self._lock:
            self._ended = True
            self._changed.notify_all()
        self._go.set()

    def stuck_nodes(self, deadline: float) -> list[Node]:
        """Wait until `perf_counter` reaches the deadline. Return the blocks if a thread still runs."""
        for thread in self._threads:
            thread.join(max(0.0, deadline - perf_counter()))
        return self._last_first if any(thread.is_alive() for thread in self._threads) else []

    def _spawn(self, target: Callable[[], None]) -> None:
        thread = threading.Thread(target=target, name=f"cpa {self._name}", daemon=True)
        thread.start()
        self._threads.append(thread)

    def _lead(self) -> None:
        if all(node.start() for node in reversed(self._last_first)):
            self._go.wait()
            self._serve()
        for node in self._last_first:
            node.close_between_steps()

    def _serve(self) -> None:
        one_blas_thread.limit_this_thread()
        while node := self._take_turn():
            node.step(self._share)

    def _next_ready(self) -> Node | None:
        return next(filter(Node.ready, self._last_first), None)

    def _take_turn(self) -> Node | None:
        with self._lock:
            self._idle += 1  # before looking, or a wake could fall between the look and the wait
            while not (self._ended or (node := self._next_ready())):
                self._changed.wait()
            self._idle -= 1
            if self._ended or node is None:
                return None
            node.take_turn()
        self._share()
        return node

    def _share(self) -> None:
        """Find a thread for any work that this one leaves behind."""
        if self._idle:
            self.wake()
        elif len(self._threads) < self._most_threads:
            with self._lock:
                wanted = len(self._threads) < self._most_threads and not self._ended
                if wanted and self._next_ready():
                    self._spawn(self._serve)
