"""The description of a flowgraph."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from ...errors import InputError, unknown_name
from ...messages import Notice
from ..block import Block
from ..outcome import Outcome
from .settings import build, concerning
from .spec import BlockSpec, Host, Options, check_name

AnyBlock = str | type[Block] | Block
Taps = Mapping[str, Callable[[Any], object]]
OnNotice = Callable[[Notice], object]


@dataclass(frozen=True, kw_only=True)
class Graph:
    """Named blocks and their connections. A graph never changes: each edit returns a new one.

    A block is given by import path (`"cpa_blocks:PacketSink"`), as a class, or as an instance, which
    always runs in the calling process. `placement` and `workers` go among its settings.
    """

    blocks: Mapping[str, BlockSpec] = field(default_factory=dict)
    inputs: Mapping[str, str] = field(default_factory=dict)
    """The block that feeds each block."""
    hosts: Mapping[str, Host] = field(default_factory=dict)
    options: Options = field(default_factory=Options)
    file: Path | None = None

    @staticmethod
    def load(file: str | PathLike[str]) -> "Graph":
        """Read a TOML file or, given a bare name such as `decode`, a ready-made graph."""
        from .file import read_graph

        return read_graph(file)

    @staticmethod
    def chain(**blocks: AnyBlock) -> "Graph":
        """Connect blocks one after the other."""
        graph, last = Graph(), None
        for name, block in blocks.items():
            graph, last = graph.add(name, block, after=last), name
        return graph

    def add(self, name: str, block: AnyBlock, /, *, after: str | None = None, **settings: Any) -> "Graph":
        """Add a source, or a branch that takes what `after` gives."""
        check_name("block", name)
        if name in self.blocks:
            raise InputError(f"there is a block {name!r} already; choose another name")
        graph = self._with(name, BlockSpec(block), settings)
        return graph if after is None else graph.connect(after, name)

    def insert(self, name: str, block: AnyBlock, /, *, after: str, **settings: Any) -> "Graph":
        """Put a block between `after` and all that it feeds."""
        inputs = {taker: name if giver == after else giver for taker, giver in self.inputs.items()}
        return replace(self, inputs=inputs).add(name, block, after=after, **settings)

    def connect(self, giver: str, taker: str) -> "Graph":
        """Feed one block's output to another's input."""
        self.require(giver, taker)
        if self.inputs.get(taker, giver) != giver:
            raise InputError(
                f"block {taker!r} is fed by both {self.inputs[taker]!r} and {giver!r}, "
                "but a block has one input; remove one connection"
            )
        return replace(self, inputs={**self.inputs, taker: giver})

    def remove(self, name: str) -> "Graph":
        """Take a block out. What fed it then feeds what it fed."""
        self.require(name)
        feeder = self.inputs.get(name)
        joined = {taker: feeder if giver == name else giver for taker, giver in self.inputs.items()}
        inputs = {taker: giver for taker, giver in joined.items() if giver and taker != name}
        blocks = {other: spec for other, spec in self.blocks.items() if other != name}
        return replace(self, blocks=blocks, inputs=inputs)

    def replace(self, name: str, block: AnyBlock, /, **settings: Any) -> "Graph":
        """Swap a block for another, which keeps its connections and placement but not its settings."""
        self.require(name)
        return self._with(name, BlockSpec(block, placement=self.blocks[name].placement), settings)

    def set(self, name: str, /, **settings: Any) -> "Graph":
        """Change some of a block's settings."""
        self.require(name)
        return self._with(name, self.blocks[name], settings)

    def configure(self, **options: Any) -> "Graph":
        """Change the graph's own settings, such as `queue_bytes`."""
        return replace(self, options=build(Options, asdict(self.options) | options))

    def place(self, placement: str) -> "Graph":
        """Give every block one placement: `thread`, `process`, or `tcp` (processes, over loopback)."""
        blocks = {name: replace(spec, placement=None) for name, spec in self.blocks.items()}
        return replace(self, blocks=blocks).configure(placement=placement)

    def check(self, host: str | None = None) -> None:
        """Raise `InputError` for whatever would keep the graph, or one host's part, from starting."""
        from .plan import make_plan

        make_plan(self, host)

    def run(
        self, *, taps: Taps | None = None, on_notice: OnNotice | None = None, host: str | None = None
    ) -> Outcome:
        """Check the graph and run it, or one host's part of it, to its end.

        Each of `taps` is called with every message of the block it is named after, and `on_notice` with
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

    def require(self, *names: str) -> None:
        """Raise `InputError` unless each name is a block's."""
        for name in names:
            if name not in self.blocks:
                raise unknown_name("block", name, self.blocks)

    def _with(self, name: str, spec: BlockSpec, settings: Mapping[str, Any]) -> "Graph":
        with concerning(f"block {name!r}"):
            return replace(self, blocks={**self.blocks, name: spec.updated(settings)})
