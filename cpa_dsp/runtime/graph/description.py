"""The description of a flowgraph."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from ...errors import InputError, unknown_name
from ..block import Block
from .settings import build, concerning
from .spec import BlockSpec, GraphOptions, Host, check_name

AnyBlock = str | type[Block] | Block


@dataclass(frozen=True, kw_only=True)
class Description:
    """The fields and the edits of a `Graph`: all that checking and running one need to know of it."""

    blocks: Mapping[str, BlockSpec] = field(default_factory=dict)
    inputs: Mapping[str, str] = field(default_factory=dict)
    """The block that feeds each block."""
    hosts: Mapping[str, Host] = field(default_factory=dict)
    options: GraphOptions = field(default_factory=GraphOptions)
    file: Path | None = None

    def add(self, name: str, block: AnyBlock, /, *, after: str | None = None, **settings: Any) -> Self:
        """Add a source, or a branch that takes what `after` gives."""
        check_name("block", name)
        if name in self.blocks:
            raise InputError(f"there is a block {name!r} already; choose another name")
        graph = self._with(name, BlockSpec(block), settings)
        return graph if after is None else graph.connect(after, name)

    def insert(self, name: str, block: AnyBlock, /, *, after: str, **settings: Any) -> Self:
        """Put a block between `after` and all that it feeds."""
        inputs = {taker: name if giver == after else giver for taker, giver in self.inputs.items()}
        return replace(self, inputs=inputs).add(name, block, after=after, **settings)

    def connect(self, giver: str, taker: str) -> Self:
        """Feed one block's output to another's input."""
        self.require(giver, taker)
        if self.inputs.get(taker, giver) != giver:
            raise InputError(
                f"block {taker!r} is fed by both {self.inputs[taker]!r} and {giver!r}, "
                "but a block has one input; remove one connection"
            )
        return replace(self, inputs={**self.inputs, taker: giver})

    def remove(self, name: str) -> Self:
        """Take a block out. What fed it then feeds what it fed."""
        self.require(name)
        feeder = self.inputs.get(name)
        joined = {taker: feeder if giver == name else giver for taker, giver in self.inputs.items()}
        inputs = {taker: giver for taker, giver in joined.items() if giver and taker != name}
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
