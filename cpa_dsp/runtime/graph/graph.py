"""The flowgraph as programs use it: a description that can be loaded, checked and run."""

from collections.abc import Iterator
from os import PathLike
from typing import Any

from ..outcome import OnNotice, Outcome, Taps
from .description import AnyBlock, Description
from .file import read_graph


class Graph(Description):
    """Named blocks and their connections. A graph never changes: each edit returns a new one.

    A block is given by import path (`"cpa_blocks:PacketSink"`), as a class, or as an instance, which
    always runs in the calling process. `placement` and `workers` go among its settings.
    """

    @staticmethod
    def load(file: str | PathLike[str]) -> "Graph":
        """Read a TOML file or, given a bare name such as `decode`, a ready-made graph."""
        return Graph(**vars(read_graph(file)))

    @staticmethod
    def chain(**blocks: AnyBlock) -> "Graph":
        """Connect blocks one after the other."""
        graph, last = Graph(), None
        for name, block in blocks.items():
            graph, last = graph.add(name, block, after=last), name
        return graph

    def check(self, host: str | None = None) -> None:
        """Raise `InputError` for whatever would keep the graph, or one host's part, from starting."""
        from .plan import make_plan

        make_plan(self, host)

    def run(
        self, *, taps: Taps | None = None, on_notice: OnNotice | None = None, host: str | None = None
    ) -> Outcome:
        """Check the graph and run it, or one host's part of it, to its end.

        Each of `taps` is called with every message of the output it is named after, and `on_notice` with
        every notice; by default, warnings are logged. They are called one at a time in this process,
        from other threads. A block's error stops the graph and is raised as `InputError` or `RunError`.
        """
        from ..run import Run

        with Run(self, taps=taps, on_notice=on_notice, host=host) as run:
            run.wait()
        return run.outcome()

    def stream(
        self, name: str, *, on_notice: OnNotice | None = None, host: str | None = None
    ) -> Iterator[Any]:
        """Run the graph while yielding one block's messages. Closing the iterator stops the graph."""
        from ..run import Streaming

        return Streaming(self, name, on_notice, host).messages()
