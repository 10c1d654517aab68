"""What the long computations share: their workers, a progress bar, a prompt end, and tables."""

import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic

import click

from ..cluster import Workers, open_workers
from ..runtime.terminal import is_terminal
from .console.signals import Signalled, exiting_on_signals
from .console.terminal import announce_compiling, draw, printable, say

_REDRAW_SECONDS, _LOG_SECONDS = 0.1, 10.0
_BAR_CELLS = 20


def worker_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags `workers` and `scheduler`."""
    local = click.option("--workers", type=int, help="Local threads.  [default: one a core]")
    cluster = click.option("--scheduler", metavar="tcp://HOST:PORT", help="Run on this Dask cluster instead.")
    return local(cluster(command))


class ProgressBar:
    """A bar on a terminal; elsewhere a line every few seconds."""

    def __init__(self) -> None:
        self.on_terminal = is_terminal(sys.stderr)
        self._started = self._shown = monotonic()
        self._step = ""

    def show(self, step: str, share: float) -> None:
        now = monotonic()
        redraw = _REDRAW_SECONDS if step == self._step else 0
        if now - self._shown < (redraw if self.on_terminal else _LOG_SECONDS):
            return
        self._shown, self._step = now, step
        minutes, seconds = divmod(int(now - self._started), 60)
        line = f"{int(100 * share):3d}% after {minutes}:{seconds:02d} | {step}"
        if self.on_terminal:
            draw(f"{'#' * int(share * _BAR_CELLS):-<{_BAR_CELLS}} {line}")
        else:
            say(line)


@contextmanager
def working(
    workers: int | None, scheduler: str | None, if_stopped: str = "stopped"
) -> Iterator[tuple[Workers, ProgressBar]]:
    """Yield the workers and a progress bar. A signal ends the command without waiting for running tasks."""
    announce_compiling()
    bar = ProgressBar()
    try:
        with exiting_on_signals(), open_workers(workers, scheduler, say) as opened:
            yield opened, bar
    except Signalled as signalled:
        if signalled.code != 128 + signal.SIGPIPE:
            say(if_stopped)
        os._exit(signalled.code if isinstance(signalled.code, int) else 1)
    finally:
        if bar.on_terminal:
            draw("")


def print_table(rows: Sequence[Sequence[object]]) -> None:
    """Print rows on standard output in aligned columns."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())
