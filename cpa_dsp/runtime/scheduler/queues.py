"""Connections inside one process. Messages pass by reference, and are never copied."""

import threading
from collections import deque
from collections.abc import Callable
from typing import Protocol

import zmq

from ...messages import Message
from ..failures import Stopped

MAX_WAITING = 64
"""Messages on one connection, however small: well below ZeroMQ's high-water mark between processes."""

Sized = tuple[Message | None, int]
"""A message and its bytes. None is the end of the stream."""


class Outlet(Protocol):
    """Where a block's output goes."""

    def send(self, message: Message, size: int) -> None:
        """Pass on a message of `size` bytes, waiting for room."""

    def end(self) -> None:
        """Mark the end of the stream."""


class Budget:
    """Counts waiting messages and their bytes. `least_messages` always fit, whatever their size."""

    def __init__(self, limit: int, most_messages: float = MAX_WAITING, least_messages: int = 1) -> None:
        self.bytes = self.peak = self.messages = 0
        self.on_room: Callable[[], None] | None = None
        self._limit, self._most_messages, self._least_messages = limit, most_messages, least_messages
        self._lock = threading.Lock()
        self._freed = threading.Condition(self._lock)
        self._waiting = self._stopped = False

    def fits(self, size: int) -> bool:
        if self.messages < self._least_messages:
            return True
        return self.bytes + size <= self._limit and self.messages < self._most_messages

    def wait(self, size: int) -> None:
        """Wait until a message would fit."""
        if not self.fits(size):
            with self._lock:
                while not (self.fits(size) or self._stopped):
                    self._waiting = True
                    self._freed.wait()
        if self._stopped:
            raise Stopped

    def add(self, size: int) -> None:
        with self._lock:
            self.bytes += size
            self.messages += 1
            if self.bytes > self.peak:
                self.peak = self.bytes

    def remove(self, size: int) -> None:
        with self._lock:
            self.bytes -= size
            self.messages -= 1
            if self._waiting:
                self._waiting = False
                self._freed.notify_all()
        if self.on_room:
            self.on_room()

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            self._freed.notify_all()


class Queue:
    """A block's input, from a block that shares its threads and so never waits for room.

    `backlog` counts what waits anywhere behind the same source.
    """

    def __init__(self, limit: int, backlog: Budget) -> None:
        self.budget = Budget(limit)
        self.waiting: deque[Sized] = deque()
        self.on_received: Callable[[], None] | None = None
        self._backlog = backlog

    def send(self, message: Message | None, size: int) -> None:
        self._backlog.add(size)
        self.budget.add(size)
        self.waiting.append((message, size))

    def end(self) -> None:
        self.send(None, 0)

    def receive(self) -> Sized:
        """Take the next message, once one is `waiting`."""
        message, size = self.waiting.popleft()
        self.budget.remove(size)
        self._backlog.remove(size)
        return message, size

    def stop(self) -> None:
        self.budget.stop()


class InprocQueue(Queue):
    """A block's input from other threads: ZeroMQ `inproc` carries a ticket for each message.

    The sender waits for room, and `on_sent` wakes the reader.
    """

    def __init__(
        self, limit: int, backlog: Budget, context: zmq.Context, on_sent: Callable[[], None]
    ) -> None:
        super().__init__(limit, backlog)
        self._on_sent = on_sent
        self._writing, self._reading = threading.Lock(), threading.Lock()
        self._stopped = False
        self._reader, self._writer = context.socket(zmq.PAIR), context.socket(zmq.PAIR)
        self._reader.hwm = self._writer.hwm = 0  # the budget is the bound
        self._reader.bind(f"inproc://{id(self)}")
        self._writer.connect(f"inproc://{id(self)}")

    def send(self, message: Message | None, size: int) -> None:
        self._backlog.add(size)
        self.budget.wait(size)
        self.budget.add(size)
        with self._writing:
            if self._stopped:
                raise Stopped
            self._writer.send(b"")
            self.waiting.append((message, size))
        self._on_sent()

    def receive(self) -> Sized:
        with self._reading:
            if self._stopped:
                raise Stopped
            self._reader.recv()
        received = super().receive()
        if self.on_received is not None:
            self.on_received()
        return received

    def stop(self) -> None:
        """Make both ends raise `Stopped`, and close the sockets."""
        super().stop()
        with self._writing, self._reading:
            self._stopped = True
            self._writer.close(linger=0)
            self._reader.close(linger=0)
