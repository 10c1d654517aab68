"""The description of a flowgraph."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from ...errors import InputError, unknown_name
from ..block import Block
from .edges import block_of, endpoint
from .settings import build, concerning
from .spec import BlockSpec, GraphOptions, Host, check_name

AnyBlock = str | type[Block] | Block


@dataclass(frozen=True, kw_only=True)
class Description:
    """The fields and the edits of a `Graph`: all that checking and running one need to know of it."""

    blocks: Mapping[str, BlockSpec] = field(default_factory=dict)
    inputs: Mapping[str, str] = field(default_factory=dict)
    """The output that feeds each input. Both are `BLOCK`, or `BLOCK.PORT` for a named port."""
    hosts: Mapping[str, Host] = field(default_factory=dict)
    options: GraphOptions = field(default_factory=GraphOptions)
    file: Path | None = None

    def add(
        self, name: str, block: AnyBlock, /, *, after: str | Mapping[str, str] | None = None, **settings: Any
    ) -> Self:
        """Add a source, or a branch that takes what `after` gives: for named inputs, an output for each."""
        check_name("block", name)
        if name in self.blocks:
            raise InputError(f"there is a block {name!r} already; choose another name")
        graph = self._with(name, BlockSpec(block), settings)
        for port, output in ({"": after} if isinstance(after, str) else after or {}).items():
            graph = graph.connect(output, endpoint(name, port))
        return graph

    def insert(self, name: str, block: AnyBlock, /, *, after: str, **settings: Any) -> Self:
        """Put a block between `after` and all that it feeds."""
        inputs = {into: name if output == after else output for into, output in self.inputs.items()}
        return replace(self, inputs=inputs).add(name, block, after=after, **settings)

    def connect(self, giver: str, taker: str) -> Self:
        """Feed one block's output to another's input. A named port is written `BLOCK.PORT`."""
        self.require(block_of(giver), block_of(taker))
        if self.inputs.get(taker, giver) != giver:
            raise InputError(
                f"block {taker!r} is fed by both {self.inputs[taker]!r} and {giver!r}, "
                "but an input takes one connection; remove one"
            )
        return replace(self, inputs={**self.inputs, taker: giver})

    def remove(self, name: str) -> Self:
        """Take a block out. What fed it then feeds what it fed, unless its inputs are named."""
        self.require(name)
        feeder = self.inputs.get(name)
        joined = {into: feeder if block_of(out) == name else out for into, out in self.inputs.items()}
        inputs = {into: output for into, output in joined.items() if output and block_of(into) != name}
        blocks = {other: spec for other, spec in self.blocks.items() if other != name}
        return replace(self, blocks=blocks, inputs=inputs)

    def replace(self, name: str, block: AnyBlock, /, **settings: Any) -> Self:
        """Swap a block for another, which keeps its connections and placement but not its settings."""
        self.require(name)
        return self._with(name, BlockSpec(block, placement=self.blocks[name].placement), settings)

    def set(self, name: str, /, **settings: Any) -> Self:
        """Change some of a block's settings."""
        self.require(name)
        return self._with(name, self.blocks[name], settings)

    def configure(self, **options: Any) -> Self:
        """Change the graph's own settings, such as `queue_bytes`."""
        return replace(self, options=build(GraphOptions, asdict(self.options) | options))

    def place(self, placement: str) -> Self:
        """Give every block one placement: `thread`, `process`, or `tcp` (processes, over loopback)."""
        blocks = {name: replace(spec, placement=None) for name, spec in self.blocks.items()}
        return replace(self, blocks=blocks).configure(placement=placement)

    def require(self, *names: str) -> None:
        """Raise `InputError` unless each name is a block's."""
        for name in names:
            if name not in self.blocks:
                raise unknown_name("block", name, self.blocks)

    def _with(self, name: str, spec: BlockSpec, settings: Mapping[str, Any]) -> Self:
        with concerning(f"block {name!r}"):
            return replace(self, blocks={**self.blocks, name: spec.updated(settings)})
