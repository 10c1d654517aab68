"""The process of one block: `Children` starts this module with the arguments NAME and DESCRIPTOR."""

import os
import select
import shutil
import signal
import sys
import threading
from contextlib import suppress
from functools import partial
from importlib import import_module

from ..._kernels.watch import on_first_compile
from ...errors import InputError, RunError
from ...importing import import_named, inherited
from ...messages import Notice
from ..block import Block
from ..compiling import COMPILING
from ..failures import block_error
from ..graph.edges import block_of
from ..graph.loading import find_block
from ..graph.plan import MAIN
from ..graph.settings import build
from ..scheduler.memory import keep_memory
from ..scheduler.partition import TICK_SECONDS, Partition
from ..terminal import sharing_terminal
from ..transport.envelopes import Hello
from .child_config import ChildConfig, decode_config
from .children import HELD_SIGNALS
from .peers import Peers


class Parent(Peers):
    """The parent, and the processes of the blocks on either side of this one."""

    def __init__(self, config: ChildConfig, control_pipe: int) -> None:
        pairs = [set(map(block_of, edge)) for edge in config.topology.inputs.items()]
        ends = {config.topology.partitions[end] for pair in pairs if config.name in pair for end in pair}
        super().__init__(config.run, (ends | {MAIN}) - {config.name}, subscribers=[MAIN])
        self.early_failure: Exception | None = None
        self._config, self._control_pipe = config, control_pipe

    def attach(self, partition: Partition) -> None:
        super().attach(partition)
        self.exchange.connect(MAIN, self._config.parent_address)
        if self.early_failure is not None:
            raise self.early_failure
        self.exchange.send(MAIN, Hello(addresses={partition.name: self.exchange.bind(self._config.bind)}))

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
        poll.register(self._control_pipe, select.POLLIN)
        return bool(poll.poll(1000 * seconds)) or os.getppid() != self._config.parent_id

    def stop(self) -> None:
        super().stop()
        if self.partition.failure is not None:
            self.announce_failure(str(self.partition.failure))

    def close(self) -> None:
        while not self.released(TICK_SECONDS):  # a socket that closes may lose its last messages
            pass
        self.exchange.close(lambda _: 0)


def _read_config(control_pipe: int) -> ChildConfig | None:
    def read(size: int) -> bytes:
        content = b""
        while len(content) < size and (piece := os.read(control_pipe, size - len(content))):
            content += piece
        return content

    size = int.from_bytes(read(8))
    content = read(size)
    return decode_config(content) if 0 < size == len(content) else None


def _parents_class(kind: str, name: str, path: str | None) -> type:
    if path is None:
        raise InputError(
            f"the {kind} {name!r} is defined in a script, a notebook or a function, which another process "
            "cannot import; define it at the top of a module, or place the blocks in threads"
        )
    return getattr(*import_named(path, path))


def _make_block(config: ChildConfig) -> Block:
    for kind, name, path in config.classes:
        inherited[kind, name] = partial(_parents_class, kind, name, path)
    for module in config.modules:
        import_module(module)
    return build(find_block(config.block), config.settings)


def _serve(config: ChildConfig, control_pipe: int) -> Partition:
    parent = Parent(config, control_pipe)
    blocks = {}
    try:
        blocks[config.name] = _make_block(config)
    except Exception as error:
        parent.early_failure = block_error(config.name, error)
    partition = Partition(config.name, config.topology, blocks, lambda _: None, parent)
    on_first_compile(lambda: partition.notify(COMPILING))
    # The terminal signals the parent too, which then ends this process in good order.
    signal.signal(signal.SIGINT, lambda *_: None)
    signal.signal(signal.SIGHUP, lambda *_: None)
    terminated: list[int] = []
    signal.signal(signal.SIGTERM, lambda number, _: terminated.append(number))
    supervisor = threading.Thread(target=partition.supervise)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, HELD_SIGNALS)
    supervisor.start()
    while supervisor.is_alive() and not parent.released(TICK_SECONDS):
        if terminated:
            partition.fail(RunError(f"block {config.name!r} failed: its process was killed by SIGTERM"))
    partition.stop()
    supervisor.join()
    return partition


def main() -> None:
    control_pipe = int(sys.argv[-1])
    os.set_inheritable(control_pipe, False)
    config = _read_config(control_pipe)
    if config is None:
        return
    keep_memory()
    with sharing_terminal():
        partition = _serve(config, control_pipe)
    if config.socket_folder is not None:
        shutil.rmtree(config.socket_folder, ignore_errors=True)
    if partition.stuck:
        os._exit(1)  # the interpreter cannot safely shut down around a running kernel
    with suppress(OSError):
        sys.stdout.flush()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


if __name__ == "__main__":
    main()
