"""Ending a command on a signal or a closed pipe, with the exit code that a shell expects."""

import atexit
import os
import select
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress


class Signalled(SystemExit):
    """Unwinds the command, so that it cleans up, and then exits with 128 + the signal's number."""

    def __init__(self, number: int) -> None:
        super().__init__(128 + number)


@contextmanager
def exiting_on_signals() -> Iterator[None]:
    """Raise `Signalled` on Ctrl-C, SIGTERM or a hang-up. A second signal does not cut the clean-up short."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    received: list[int] = []

    def leave(number: int, _: object) -> None:
        received.append(number)
        if len(received) == 1:
            raise Signalled(number)

    before = {number: signal.signal(number, leave) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def output_closed() -> bool:
    """Whether standard output is a pipe that nobody reads any more."""
    poll = select.poll()
    poll.register(1, 0)
    return any(events & (select.POLLERR | select.POLLHUP) for _, events in poll.poll(0))


def discard_output() -> None:
    """Send standard output nowhere, so that Python's last flush cannot fail."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def exit_without_waiting(code: int) -> None:
    """Skip the interpreter's own shut-down, which is not safe while a thread is still in a kernel."""

    def flush() -> None:
        with suppress(OSError, ValueError):
            sys.stdout.flush()

    def leave() -> None:
        flusher = threading.Thread(target=flush, daemon=True)  # the pipe may be full
        with suppress(RuntimeError):
            flusher.start()
            flusher.join(0.1)
        os._exit(code)

    atexit.register(leave)
