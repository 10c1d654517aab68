"""`cpa compile`"""

from time import monotonic

import click

from ..._kernels.plain import PLAIN
from ...errors import InputError
from ...warmup import steps
from ..compile_ahead import compiling_ahead
from ..console.progress import Progress
from ..console.terminal import say


@click.command()
def command() -> None:
    """Compile every kernel now, so that no later run waits for the compiler."""
    if PLAIN:
        raise InputError(
            "the plain kernels are not cached; unset CPA_PLAIN_KERNELS, or see the warning above"
        )
    began, todo = monotonic(), list(steps())
    with compiling_ahead(everything=True), Progress(log_seconds=0) as progress:
        for done, (name, step) in enumerate(todo):
            progress.show(f"compiling {name}", done / len(todo))
            step()
    say(f"every kernel is ready, after {monotonic() - began:.0f} s")
