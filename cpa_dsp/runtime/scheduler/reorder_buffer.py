"""Sending the results of concurrent jobs in the order the jobs were yielded."""

import threading
from collections import deque
from collections.abc import Callable
from typing import Any

from ...messages import Message
from ..block import is_addressed


class Entry:
    """One job's entry in the order."""

    __slots__ = ("results", "size")

    def __init__(self) -> None:
        self.results: list[Any] | None = None
        self.size = 0


class ReorderBuffer:
    """Whoever fills the first entry sends it, and all that are ready behind it, so no thread is woken."""

    def __init__(self, send: Callable[[Any], None], most_bytes: int, most_entries: int) -> None:
        self._send, self._most_bytes, self._most_entries = send, most_bytes, most_entries
        self._entries: deque[Entry] = deque()
        self._held_bytes = 0
        self._lock = threading.Lock()

    def all_sent(self) -> bool:
        return not self._entries

    def has_room(self) -> bool:
        """Say whether the results held back are few and small enough for the block to go on."""
        return self._held_bytes < self._most_bytes and len(self._entries) < self._most_entries

    def reserve(self) -> Entry:
        """Take the next entry. Only one thread at a time may call this or `put`."""
        self._entries.append(entry := Entry())
        return entry

    def put(self, item: Any) -> None:
        """Send an item that needed no job, after everything before it."""
        if self._entries:
            self.fill(self.reserve(), [item])
        else:
            self._send(item)

    def fill(self, entry: Entry, results: list[Any]) -> None:
        with self._lock:
            entry.results = results
            if entry is not self._entries[0]:
                items = (item[1] if is_addressed(item) else item for item in results)
                entry.size = sum(item.nbytes for item in items if isinstance(item, Message))
                self._held_bytes += entry.size
                return
        while True:
            while entry.results:
                self._send(entry.results.pop(0))
            with self._lock:
                self._entries.popleft()
                self._held_bytes -= entry.size
                if not self._entries or self._entries[0].results is None:
                    return
                entry = self._entries[0]
