"""The contract between a block and the runtime."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import FrozenInstanceError, dataclass
from pathlib import Path
from typing import Any, ClassVar, dataclass_transform

from ..messages import Message, Notice

Ports = Mapping[str, type[Message]]
"""The kind of message on each of a block's inputs, or outputs, by name. An unnamed one has the name ""."""

Addressed = tuple[str, Message]
"""A message with the name of its port."""

Job = Callable[[], Iterable[Message | Addressed | Notice]]
"""Work that needs nothing more from its block's state, so that several may run at once."""

Output = Iterable[Message | Addressed | Notice | Job | None]

ENOUGH = "enough"
"""The topic of a notice that is not shown, but ends the source of the block that yields it, in good order."""


def items_of(output: Any) -> Iterable[Any]:
    """Return what a block's method or a job gave, whether it yielded or returned one item or none."""
    if output is None:
        return ()
    single = isinstance(output, (Message, Notice)) or callable(output) or is_addressed(output)
    return (output,) if single else output


def is_addressed(item: object) -> bool:
    return type(item) is tuple and len(item) == 2 and isinstance(item[0], str)


def ports_of(declared: type[Message] | Ports | None) -> Ports:
    """Return a block's `takes` or `gives` as ports."""
    return declared if isinstance(declared, Mapping) else {} if declared is None else {"": declared}


@dataclass_transform(kw_only_default=True, eq_default=False)
class Block:
    """One step of a graph.

    Annotated class attributes are the block's settings, and are frozen. Keep state in attributes that
    `start` sets. A setting of type `Path` in a graph file is relative to that file.

    `work`, `generate` and `finish` yield messages, `Notice`s for the user, and jobs. The runtime runs
    jobs on the block's workers and sends everything on in the order it was yielded. The methods are
    never called at the same time, though not always from one thread if the block yields jobs or
    shares threads.
    """

    takes: ClassVar[type[Message] | Ports | None] = None
    """The kind of message the input takes; a source has none. Or a kind for each of several named inputs,
    whose messages go to `work_port`."""
    gives: ClassVar[type[Message] | Ports | None] = None
    """The kind of message the output gives; a sink has none. Or a kind for each of several named outputs:
    the block then yields `(port, message)`."""
    live: ClassVar[bool] = False
    """True for a source that keeps the pace of the world outside: a run then shows a status line."""
    shares_threads: ClassVar[bool] = False
    """True lets it run on the same threads as neighbours that say so too, which is faster. Leave it False
    for a block that sleeps, waits for the world outside, or must stay on one thread."""

    def __init_subclass__(cls) -> None:
        dataclass(kw_only=True, eq=False)(cls)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self) and name in getattr(self, "__dataclass_fields__", ()):
            raise FrozenInstanceError(f"the setting {name!r} is frozen")
        super().__setattr__(name, value)

    def input_ports(self) -> Ports:
        """Name the inputs, if they depend on the settings. By default, `takes`."""
        return ports_of(self.takes)

    def output_ports(self) -> Ports:
        """Name the outputs, if they depend on the settings. By default, `gives`."""
        return ports_of(self.gives)

    def check(self) -> None:
        """Raise `InputError` for settings that cannot work, before any block starts. Change nothing."""

    def reads(self) -> Iterable[Path]:
        """Name the files this block reads, so that no block overwrites one. By default, its paths."""
        paths = {value for value in vars(self).values() if isinstance(value, Path)}
        return paths - set(self.writes())

    def writes(self) -> Iterable[Path]:
        """Name the files this block writes, so that they are checked before any block starts."""
        return ()

    def start(self) -> None:
        """Set up state, where the block will run."""

    def total_items(self) -> int | None:
        """Say, after `start`, how many items (samples) a source will give, for the progress bar."""
        return None

    def held_bytes(self) -> int:
        """Say how much waits inside a live source, for the status line. Any thread may ask."""
        return 0

    def generate(self) -> Output:
        """Yield a source's messages. One that waits yields None every 0.1 s or so, to let the graph stop."""
        raise NotImplementedError(f"{type(self).__name__} takes no input, so it must define generate()")

    def work(self, message: Any) -> Output | None:
        """Yield what one input message leads to."""
        raise NotImplementedError(f"{type(self).__name__} takes input, so it must define work()")

    def work_port(self, port: str, message: Any) -> Output | None:
        """Yield what a message on a named input leads to. Each input keeps its order; any may come next."""
        raise NotImplementedError(f"{type(self).__name__} has named inputs, so it must define work_port()")

    def next_port(self) -> str | None:
        """Name the input that the block is waiting for, so that others are held back where that is safe."""
        return None

    def finish_port(self, port: str) -> Output | None:
        """Yield what follows from the end of one named input."""
        return None

    def finish(self) -> Output | None:
        """Yield what is left when all input has ended in good order."""
        return None

    def close(self) -> None:
        """Release what `start` took. Called last, also after an error or an interrupt, with no `finish`."""

    def run(self, messages: Iterable[Message | Addressed] = ()) -> list[Any]:
        """Run this block alone, with no graph, and return its messages and notices.

        Messages on named ports go in and come out as `(port, message)`.
        """
        results: list[Any] = []

        def collect(output: Output | None) -> None:
            for item in items_of(output):
                if callable(item):
                    results.extend(items_of(item()))
                elif item is not None:
                    results.append(item)

        self.check()
        try:
            self.start()
            if not (inputs := self.input_ports()):
                collect(self.generate())
            for message in messages:
                collect(self.work_port(*message) if isinstance(message, tuple) else self.work(message))
            for port in filter(None, inputs):
                collect(self.finish_port(port))
            collect(self.finish())
        finally:
            self.close()
        return results
