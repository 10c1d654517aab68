"""Ending a command on a signal or a closed pipe, with the exit code that a shell expects."""

import atexit
import os
import select
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import monotonic

_CLEAN_UP_SECONDS = 2.0


class Signalled(SystemExit):
    """Unwinds the command, so that it cleans up, and then exits with 128 + the signal's number."""

    def __init__(self, number: int) -> None:
        super().__init__(128 + number)


@contextmanager
def exiting_on_signals() -> Iterator[None]:
    """Raise `Signalled` on Ctrl-C, SIGTERM or a hang-up, and leave time to clean up before the next."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    deaf_until = 0.0

    def leave(number: int, _: object) -> None:
        nonlocal deaf_until
        if monotonic() >= deaf_until:
            deaf_until = monotonic() + _CLEAN_UP_SECONDS
            raise Signalled(number)

    before = {number: signal.signal(number, leave) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def output_closed() -> bool:
    """Whether standard output is a pipe that nobody reads any more."""
    return bool(_readiness(1) & (select.POLLERR | select.POLLHUP))


def discard_output() -> None:
    """Send standard output nowhere, so that Python's last flush cannot fail."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def discard_stalled_errors() -> None:
    """Give up on standard error if it is a full pipe, so that no last word holds up the exit."""
    if _readiness(2) != select.POLLOUT:
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115 - for the rest of the process
        os.dup2(sys.stderr.fileno(), 2)


def exit_without_waiting(code: int) -> None:
    """Skip the interpreter's own shut-down, which is not safe while a thread is still in a kernel."""

    def leave() -> None:
        if _readiness(1) == select.POLLOUT:
            with suppress(OSError, ValueError):
                sys.stdout.flush()
        os._exit(code)

    atexit.register(leave)


def _readiness(descriptor: int) -> int:
    poll = select.poll()
    poll.register(descriptor, select.POLLOUT)
    return sum(events for _, events in poll.poll(0))
