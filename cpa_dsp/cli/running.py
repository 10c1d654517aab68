"""How every command runs a graph."""

import signal
from collections.abc import Callable, Container

from ..errors import InputError, RunError
from ..messages import Notice
from ..runtime.graph.graph import Graph
from ..runtime.outcome import OnNotice, Outcome, Taps
from ..runtime.run import Run
from ..runtime.scheduler.memory import keep_memory
from ..runtime.terminal import sharing_terminal
from .console.display import NoticePrinter, RunProgress
from .console.signals import (
    Signalled,
    discard_output,
    discard_stalled_errors,
    exit_without_waiting,
    exiting_on_signals,
    output_closed,
)
from .console.terminal import announce_compiling

_REDRAW_SECONDS = 0.125


def run_graph(
    graph: Graph,
    *,
    taps: Taps | None = None,
    on_notice: OnNotice | None = None,
    host: str | None = None,
    unsaid: Container[str] = (),
    at_end: Callable[[Outcome], object] = lambda outcome: None,
) -> Outcome:
    """Run a graph as `Graph.run` does, showing its progress and its notices, but for `unsaid` topics.

    A signal or a closed pipe ends the command, with 128 + the signal's number. `at_end` is called after
    a run that succeeded or was ended by a signal, which is how a live run usually ends.
    """
    printer = NoticePrinter()

    def tell(notice: Notice) -> None:
        if notice.topic not in unsaid:
            printer(notice)
        if on_notice is not None:
            on_notice(notice)

    def conclude() -> Outcome:
        outcome = run.outcome()
        printer.say_totals(outcome)
        at_end(outcome)
        return outcome

    announce_compiling()
    keep_memory()
    with exiting_on_signals():
        run = Run(graph, taps=taps, on_notice=tell, host=host)
        try:
            _watch(run)
        except BaseException as error:
            if run.stuck:
                exit_without_waiting(_exit_code(error))
            if isinstance(error, Signalled) and error.code != 128 + signal.SIGPIPE:
                discard_stalled_errors()
                conclude()
            elif isinstance(error, InputError | RunError):
                printer.say_totals(run.outcome())
            raise
        return conclude()


def _watch(run: Run) -> None:
    try:
        with RunProgress() as progress, sharing_terminal(), run:
            while not run.wait(_REDRAW_SECONDS):
                if run.plan.prints and output_closed():  # a quiet source would never find out
                    raise BrokenPipeError
                progress.show_outcome(run.outcome())
    except (RunError, BrokenPipeError) as error:
        if not (output_closed() and (isinstance(error, BrokenPipeError) or "Broken pipe" in str(error))):
            raise
        discard_output()
        raise Signalled(signal.SIGPIPE) from None


def _exit_code(error: BaseException) -> int:
    if isinstance(error, SystemExit) and isinstance(error.code, int):
        return error.code
    return 2 if isinstance(error, InputError) else 1
