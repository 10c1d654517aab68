"""Sharing a terminal between standard output and a progress line.

The progress line leaves the cursor at its start. So whoever writes, in any process, need only erase first.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from typing import Any, TextIO

ERASE = "\x1b[K"


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb"


class _Erasing:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        self._stream.write(ERASE + text)
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def sharing_terminal() -> Iterator[None]:
    """Make standard output erase the progress line, if both are on a terminal."""
    shared = is_terminal(sys.stdout) and is_terminal(sys.stderr)
    with redirect_stdout(_Erasing(sys.stdout)) if shared else nullcontext():
        yield
