"""Noticing when numba compiles a kernel rather than loading it from its cache."""

import sys
from collections.abc import Callable
from typing import Any


class _Watch:
    """An import hook that finds nothing: it only waits until someone else has imported numba's events."""

    def __init__(self, callback: Callable[[str | None], None]) -> None:
        self._callback = callback
        self._listening = False

    def find_spec(self, *_: Any) -> None:
        events = sys.modules.get("numba.core.event")
        if not self._listening and hasattr(events, "register"):
            self._listening = True
            self._listen(events)

    def _listen(self, events: Any) -> None:
        methods = {
            "on_start": lambda _, event: self._tell(event),
            "on_end": lambda _, event: self._tell(event),
        }
        events.register("numba:compile", type("Listener", (events.Listener,), methods)())

    def _tell(self, event: Any) -> None:
        # A function that is not cached compiles on every run, so "first run only" would be untrue of it.
        dispatcher = event.data["dispatcher"]
        stats = getattr(dispatcher, "stats", None)  # a `with objmode` block has none
        if stats is not None and stats.cache_path is not None:
            self._callback(dispatcher.py_func.__name__ if event.is_start else None)


def on_compile(callback: Callable[[str | None], None]) -> None:
    """Call back with a cached kernel's name as this process begins to compile it, and with None at the end.

    This does not import numba.
    """
    watch = _Watch(callback)
    sys.meta_path.insert(0, watch)
    watch.find_spec()


def on_first_compile(callback: Callable[[], None]) -> None:
    waiting = [callback]
    on_compile(lambda _: waiting.pop()() if waiting else None)
