"""Sending the results of concurrent jobs in the order the jobs were yielded."""

import threading
from collections import deque
from collections.abc import Callable
from typing import Any

from ...messages import Message


class Place:
    """One job's place in the order."""

    __slots__ = ("results", "size")

    def __init__(self) -> None:
        self.results: list[Any] | None = None
        self.size = 0


class InOrder:
    """Whoever fills the first place sends it, and all that are ready behind it, so no thread is woken."""

    def __init__(self, send: Callable[[Any], None], most_bytes: int, most_places: int) -> None:
        self._send, self._most_bytes, self._most_places = send, most_bytes, most_places
        self._places: deque[Place] = deque()
        self._held_bytes = 0
        self._lock = threading.Lock()

    def all_sent(self) -> bool:
        return not self._places

    def has_room(self) -> bool:
        """Say whether the results held back are few and small enough for the block to go on."""
        return self._held_bytes < self._most_bytes and len(self._places) < self._most_places

    def reserve(self) -> Place:
        """Take the next place. Only one thread at a time may call this or `put`."""
        self._places.append(place := Place())
        return place

    def put(self, item: Any) -> None:
        """Send an item that needed no job, after everything before it."""
        if self._places:
            self.fill(self.reserve(), [item])
        else:
            self._send(item)

    def fill(self, place: Place, results: list[Any]) -> None:
        with self._lock:
            place.results = results
            if place is not self._places[0]:
                place.size = sum(item.nbytes for item in results if isinstance(item, Message))
                self._held_bytes += place.size
                return
        while True:
            while place.results:
                self._send(place.results.pop(0))
            with self._lock:
                self._places.popleft()
                self._held_bytes -= place.size
                if not self._places or self._places[0].results is None:
                    return
                place = self._places[0]
