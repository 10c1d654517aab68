"""Calling a block's methods in their order, one item at a time."""

from collections.abc import Generator
from typing import Any

from ...errors import RunError
from ...messages import Message
from ..block import Block, items_of
from .counting import MessageCounter
from .queues import Queue
from .selector import InputSelector


class Driver:
    """Reads a block's inputs and feeds it. It never waits: `items` is advanced only while `input_ready`."""

    def __init__(self, block: Block, counter: MessageCounter) -> None:
        self.inlets: dict[str, Queue] = {}
        self.coupled: dict[str, list[str]] = {}
        """For `InputSelector`."""
        self.input_ready: object = True
        """While the block waits for a message, something that is true once one has come."""
        self.input_size = 0
        """The bytes of the latest message."""
        self.stop_requested = False
        """Set on a source to end it as if it had no more to give."""
        self.items = self._produce()
        self._block, self._counter = block, counter
        self._takes, self._is_sink = block.input_ports(), not block.output_ports()

    def _produce(self) -> Generator[Any, None, None]:
        """Yield all that the block yields, from first to last, and None where there is nothing yet."""
        if not self.inlets:
            yield from self._generate()
        else:
            yield from self._work(self.inlets[""]) if "" in self.inlets else self._work_ports()
        yield from items_of(self._block.finish())

    def _generate(self) -> Generator[Any, None, None]:
        for item in items_of(self._block.generate()):
            yield item
            del item  # or its arrays would stay alive while the next are made
            if self.stop_requested:
                return

    def _work(self, inlet: Queue) -> Generator[Any, None, None]:
        while True:
            self.input_ready = inlet.waiting
            yield None  # the next step comes only once a message has
            self.input_ready = True
            if (message := self._receive("")) is None:
                return
            yield from items_of(self._block.work(message))
            del message

    def _work_ports(self) -> Generator[Any, None, None]:
        selector = InputSelector(self.inlets, self.coupled)
        while selector.open:
            if (awaited := self._block.next_port()) is not None and awaited not in self.inlets:
                raise RunError(f"its next_port() gave {awaited!r}, which is not one of its inputs")
            selector.wait_for(awaited)
            self.input_ready = selector
            yield None
            self.input_ready = True
            if (message := self._receive(port := selector.choose())) is None:
                selector.open.remove(port)
                yield from items_of(self._block.finish_port(port))
            else:
                yield from items_of(self._block.work_port(port, message))
                del message

    def _receive(self, port: str) -> Message | None:
        message, self.input_size = self.inlets[port].receive()
        if message is not None and not isinstance(message, self._takes[port]):
            raise RunError(f"it takes {self._takes[port].__name__}, but was given {type(message).__name__}")
        if message is not None and self._is_sink:
            self._counter.count(port, message)
        return message
