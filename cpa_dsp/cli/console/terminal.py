"""What a command says on standard error: messages, and one line that is redrawn in place."""

import re
import sys
import threading
from contextlib import suppress

from ...runtime.compiling import COMPILING, on_first_compile
from ...runtime.terminal import ERASE, is_terminal

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_progress_line = ""
_compiling_said = threading.Event()
_compiling_watched = threading.Event()


def say(text: str) -> None:
    """Print a message above the progress line. Control characters in it are shown, not obeyed."""
    line = f"{_progress_line}\r" if _progress_line else ""
    _write(f"{ERASE if is_terminal(sys.stderr) else ''}{printable(text)}\n{line}")


def draw(line: str) -> None:
    """Redraw the progress line, which must fit the terminal. An empty one erases it."""
    global _progress_line
    _progress_line = line
    _write(f"{ERASE}{line}\r")


def say_compiling() -> None:
    if not _compiling_said.is_set():
        _compiling_said.set()
        say(COMPILING.text)


def announce_compiling() -> None:
    """From now on, say once if numba has to compile. This does not import numba."""
    if not _compiling_watched.is_set():
        _compiling_watched.set()
        on_first_compile(say_compiling)


def has_compiled() -> bool:
    return _compiling_said.is_set()


def printable(text: str) -> str:
    """Escape control characters, so that a user's text cannot steer the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def _write(text: str) -> None:
    with suppress(OSError, AttributeError):  # nobody is listening, which is no reason to stop
        sys.stderr.write(text)
        sys.stderr.flush()
