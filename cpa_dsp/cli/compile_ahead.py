"""A second process that compiles, on another core, the kernels that this one will need last.

The cache hands them over. If the second process fails, this one compiles them itself.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from .._kernels.watch import on_first_compile
from .collector import collect_seldom


@contextmanager
def compiling_ahead(everything: bool = False) -> Iterator[None]:
    """Start the second process if this one has to compile anything, and end it on leaving."""
    command = [sys.executable, "-P", "-m", __name__, *["everything"] * everything]
    quiet = subprocess.DEVNULL
    with ExitStack() as stack:

        def start() -> None:
            if wanted and (os.cpu_count() or 1) > 1:
                with suppress(OSError):
                    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)
                    stack.enter_context(process)  # which closes its input, and waits

        wanted = True
        on_first_compile(start)
        try:
            yield
        finally:
            wanted = False


def _exit_with_parent() -> None:
    sys.stdin.read()
    os._exit(0)


if __name__ == "__main__":
    from threading import Thread

    collect_seldom()
    Thread(target=_exit_with_parent, daemon=True).start()
    from ..warmup import rehearse_frame, steps

    rehearse_frame()
    for _, step in reversed(list(steps()) if sys.argv[1:] else []):
        step()
    os._exit(0)
