"""What the long computations share: their workers, a progress bar, a prompt end, and tables."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import click

from ..cluster import Workers, open_workers
from .console.progress import Progress
from .console.signals import Signalled, exiting_on_signals
from .console.terminal import announce_compiling, printable, say

_LOG_SECONDS = 10.0


def worker_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags `workers` and `scheduler`."""
    local = click.option("--workers", type=int, help="Local threads.  [default: one a core]")
    cluster = click.option("--scheduler", metavar="tcp://HOST:PORT", help="Run on this Dask cluster instead.")
    return local(cluster(command))


@contextmanager
def working(
    workers: int | None, scheduler: str | None, if_stopped: str = "stopped"
) -> Iterator[tuple[Workers, Progress]]:
    """Yield the workers and a progress bar. A signal ends the command without waiting for running tasks."""
    announce_compiling()
    try:
        with (
            Progress(log_seconds=_LOG_SECONDS) as bar,
            exiting_on_signals(),
            open_workers(workers, scheduler, say) as opened,
        ):
            yield opened, bar
    except Signalled as signalled:
        if signalled.code != 128 + signal.SIGPIPE:
            say(if_stopped)
        os._exit(signalled.code if isinstance(signalled.code, int) else 1)


def print_table(rows: Sequence[Sequence[object]]) -> None:
    """Print rows on standard output in aligned columns."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())
