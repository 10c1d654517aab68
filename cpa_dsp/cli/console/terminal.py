"""What a command says on standard error: messages, and one line that is redrawn in place."""

import re
import sys
import threading
from contextlib import suppress
from itertools import count

from ..._kernels.watch import on_compile
from ...runtime.compiling import COMPILING
from ...runtime.terminal import ERASE, is_terminal

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_progress_line = _compiling_line = ""
_kernel_numbers = count(1)
_compiling_said = threading.Event()
_compiling_watched = threading.Event()


def say(text: str) -> None:
    """Print a message above the progress line. Control characters in it are shown, not obeyed."""
    line = f"{shown}\r" if (shown := _progress_line or _compiling_line) else ""
    _write(f"{ERASE if is_terminal(sys.stderr) else ''}{printable(text)}\n{line}")


def draw(line: str) -> None:
    """Redraw the progress line, which must fit the terminal. An empty one erases it."""
    global _progress_line
    _progress_line = line
    _write(f"{ERASE}{line or _compiling_line}\r")


def say_compiling() -> None:
    if not _compiling_said.is_set():
        _compiling_said.set()
        say(COMPILING.text)


def announce_compiling() -> None:
    """From now on, say once if numba has to compile. This does not import numba."""
    if not _compiling_watched.is_set():
        _compiling_watched.set()
        on_compile(_show_compiling)


def _show_compiling(kernel: str | None) -> None:
    """Name the kernel in hand on a terminal, while no other progress is shown."""
    global _compiling_line
    say_compiling()
    if is_terminal(sys.stderr):
        _compiling_line = f"compiling kernel {next(_kernel_numbers)}: {kernel}"[:40] if kernel else ""
        draw(_progress_line)


def is_compiling() -> bool:
    return bool(_compiling_line)


def has_compiled() -> bool:
    return _compiling_said.is_set()


def printable(text: str) -> str:
    """Escape control characters, so that a user's text cannot steer the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def _write(text: str) -> None:
    with suppress(OSError, AttributeError):  # nobody is listening, which is no reason to stop
        sys.stderr.write(text)
        sys.stderr.flush()
