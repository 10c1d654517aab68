"""Noticing when numba compiles a kernel rather than loading it from its cache."""

import sys
from collections.abc import Callable
from typing import Any


class _Watch:
    """An import hook that finds nothing: it only waits until someone else has imported numba's events."""

    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback
        self._listening = self._told = False

    def find_spec(self, *_: Any) -> None:
        events = sys.modules.get("numba.core.event")
        if not self._listening and hasattr(events, "register"):
            self._listening = True
            self._listen(events)

    def _listen(self, events: Any) -> None:
        methods = {"on_start": lambda _, event: self._compiles(event), "on_end": lambda *_: None}
        events.register("numba:compile", type("Listener", (events.Listener,), methods)())

    def _compiles(self, event: Any) -> None:
        # A function that is not cached compiles on every run, so the message would be untrue of it.
        stats = getattr(event.data["dispatcher"], "stats", None)  # a `with objmode` block has none
        if not self._told and stats is not None and stats.cache_path is not None:
            self._told = True
            self._callback()


def on_first_compile(callback: Callable[[], None]) -> None:
    """Call back once, when this process first compiles a cached kernel. This does not import numba."""
    watch = _Watch(callback)
    sys.meta_path.insert(0, watch)
    watch.find_spec()
