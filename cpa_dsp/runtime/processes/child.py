"""The process of one block: `Children` starts this module with the arguments NAME and DESCRIPTOR."""

import os
import select
import shutil
import signal
import sys
import threading
from contextlib import suppress
from importlib import import_module

from ...errors import RunError
from ...messages import Notice
from ..block import Block
from ..compiling import COMPILING, on_first_compile
from ..failures import blame
from ..graph.loading import find_block
from ..graph.plan import MAIN
from ..graph.settings import build
from ..scheduler.memory import keep_memory
from ..scheduler.partition import TICK_SECONDS, Part
from ..terminal import sharing_terminal
from ..transport.envelopes import Hello
from .child_config import Orders, decode_orders
from .children import HELD_SIGNALS
from .peers import Peers


class Parent(Peers):
    """The parent, and the processes of the blocks on either side of this one."""

    def __init__(self, orders: Orders, lifeline: int) -> None:
        inputs, homes = orders.layout.inputs, orders.layout.homes
        ends = {homes[end] for pair in inputs.items() if orders.name in pair for end in pair}
        super().__init__(orders.run, (ends | {MAIN}) - {orders.name}, audience=[MAIN])
        self.early_failure: Exception | None = None
        self._orders, self._lifeline = orders, lifeline

    def attach(self, part: Part) -> None:
        super().attach(part)
        self.exchange.connect(MAIN, self._orders.parent_address)
        if self.early_failure is not None:
            raise self.early_failure
        self.exchange.send(MAIN, Hello(addresses={part.name: self.exchange.bind(self._orders.bind)}))

    def refused(self, topic: str, text: str) -> None:
        self.notify(Notice(topic, text))

    def greeted_by(self, hello: Hello) -> None:
        super().greeted_by(hello)
        for peer in set(self.peers) - {MAIN} if hello.sender == MAIN else ():
            self.exchange.connect(peer, hello.addresses[peer])
            self.exchange.send(peer, Hello(addresses={}))

    def released(self, seconds: float) -> bool:
        """Wait that long for the parent to end the run, or to die."""
        poll = select.poll()
        poll.register(self._lifeline, select.POLLIN)
        return bool(poll.poll(1000 * seconds)) or os.getppid() != self._orders.parent_id

    def stop(self) -> None:
        super().stop()
        if self.part.failure is not None:
            self.announce_failure(str(self.part.failure))

    def close(self) -> None:
        while not self.released(TICK_SECONDS):  # a socket that closes may lose its last messages
            pass
        self.exchange.close(lambda _: 0)


def _read_orders(lifeline: int) -> Orders | None:
    def read(size: int) -> bytes:
        content = b""
        while len(content) < size and (piece := os.read(lifeline, size - len(content))):
            content += piece
        return content

    size = int.from_bytes(read(8))
    content = read(size)
    return decode_orders(content) if 0 < size == len(content) else None


def _make_block(orders: Orders) -> Block:
    for module in orders.modules:
        import_module(module)
    return build(find_block(orders.block), orders.settings)


def _serve(orders: Orders, lifeline: int) -> Part:
    parent = Parent(orders, lifeline)
    blocks = {}
    try:
        blocks[orders.name] = _make_block(orders)
    except Exception as error:
        parent.early_failure = blame(orders.name, error)
    part = Part(orders.name, orders.layout, blocks, lambda _: None, parent)
    on_first_compile(lambda: part.notify(COMPILING))
    # The terminal signals the parent too, which then ends this process in good order.
    signal.signal(signal.SIGINT, lambda *_: None)
    signal.signal(signal.SIGHUP, lambda *_: None)
    terminated: list[int] = []
    signal.signal(signal.SIGTERM, lambda number, _: terminated.append(number))
    supervisor = threading.Thread(target=part.supervise)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, HELD_SIGNALS)
    supervisor.start()
    while supervisor.is_alive() and not parent.released(TICK_SECONDS):
        if terminated:
            part.fail(RunError(f"block {orders.name!r} failed: its process was killed by SIGTERM"))
    part.stop()
    supervisor.join()
    return part


def main() -> None:
    lifeline = int(sys.argv[-1])
    os.set_inheritable(lifeline, False)
    orders = _read_orders(lifeline)
    if orders is None:
        return
    keep_memory()
    with sharing_terminal():
        part = _serve(orders, lifeline)
    if orders.socket_folder is not None:
        shutil.rmtree(orders.socket_folder, ignore_errors=True)
    if part.stuck:
        os._exit(1)  # the interpreter cannot safely shut down around a running kernel
    with suppress(OSError):
        sys.stdout.flush()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


if __name__ == "__main__":
    main()
