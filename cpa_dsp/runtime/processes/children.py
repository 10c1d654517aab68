"""Starting, watching and ending the processes of blocks."""

import os
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from time import monotonic

import zmq

from ...errors import InputError, RunError
from ...importing import import_path, user_classes
from ..graph.plan import MAIN, Plan, placement_of, settings_of
from ..scheduler.partition import Partition
from ..transport.envelopes import Hello
from ..transport.wire import known_kinds
from .child_config import ChildConfig, encode_config
from .peers import Peers

HELD_SIGNALS = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
"""Blocked in a new process until it can handle them, so that none leaves a traceback."""
_LOOPBACK = "tcp://127.0.0.1:*"
_STOP_SECONDS, _EXIT_SECONDS = 1.3, 10.0


class Children(Peers):
    """Each child is a new interpreter that imports its block alone, never the caller's script.

    It lives until its pipe from here speaks or closes, so it also ends when this process is killed.
    """

    def __init__(self, plan: Plan) -> None:
        names = [name for name, partition in plan.partitions.items() if partition != MAIN]
        super().__init__(secrets.token_hex(8), names, subscribers=())
        self._plan = plan
        self._addresses: dict[str, str] = {}
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._control_pipes: list[int] = []
        self._folder: str | None = None
        self._deadline = 0.0

    def attach(self, partition: Partition) -> None:
        super().attach(partition)
        over_tcp = {name: placement_of(self._plan.graph, name) == "tcp" for name in self.peers}
        over_tcp[MAIN] = any(over_tcp.values())
        self._folder = None if all(over_tcp.values()) else _socket_folder()
        binds = {
            name: _LOOPBACK if tcp else f"ipc://{self._folder}/{number}"
            for number, (name, tcp) in enumerate(over_tcp.items())
        }
        self._addresses[MAIN] = self.exchange.bind(binds[MAIN])
        configs = {name: self._config(name, binds[name]) for name in self.peers}
        for name in self.peers:
            self._spawn(name)
        for control_pipe, content in zip(self._control_pipes, configs.values(), strict=True):
            with suppress(BrokenPipeError), open(control_pipe, "wb", closefd=False) as pipe:  # `serve` tells
                pipe.write(len(content).to_bytes(8) + content)

    def greeted_by(self, hello: Hello) -> None:
        super().greeted_by(hello)
        self._addresses |= hello.addresses
        if self.met():
            for name in self.peers:
                self.exchange.connect(name, self._addresses[name])
                self.exchange.send(name, Hello(addresses=self._addresses))

    def serve(self, seconds: float) -> None:
        super().serve(seconds)
        for name, process in self._processes.items():
            if process.poll() is not None:
                raise _ended(name, process.returncode)
        if len(self.running | self.done) == len(self.peers):
            self._remove_folder()  # all are connected; from now on not even kill -9 leaves a file

    def stop(self) -> None:
        super().stop()
        self._deadline = monotonic() + (_EXIT_SECONDS if self.partition.complete else _STOP_SECONDS)
        for control_pipe in self._control_pipes:
            with suppress(OSError):
                os.write(control_pipe, b"\0")
            os.close(control_pipe)

    def close(self) -> None:
        for process in self._processes.values():
            with suppress(subprocess.TimeoutExpired):  # before they have met, no block has started
                process.wait(max(0.0, self._deadline - monotonic()) if self.met() else 0)
            process.kill()
        for process in self._processes.values():
            process.wait()
        self.exchange.close(lambda _: 0)
        self._remove_folder()

    def _config(self, name: str, bind: str) -> bytes:
        config = ChildConfig(
            run=self.run,
            name=name,
            block=str(import_path(self._plan.classes[name])),
            settings=settings_of(self._plan.blocks[name]),
            topology=self.partition.topology,
            modules=self._message_modules(),
            classes=[(*role, import_path(cls)) for role, cls in list(user_classes.items())],
            bind=bind,
            parent_address=self._addresses[MAIN],
            parent_id=os.getpid(),
            socket_folder=self._folder,
        )
        try:
            return encode_config(config)
        except (TypeError, OverflowError) as error:
            raise InputError(f"block {name!r}: {error}; place the block in a thread") from None

    def _message_modules(self) -> list[str]:
        """The modules of this graph's blocks and ports that define messages."""
        blocks = self._plan.blocks.values()
        classes = [kind for block in blocks for kind in (type(block), *block.output_ports().values())]
        defining = {kind.__module__ for kind in known_kinds()} - {"__main__"}
        return sorted({cls.__module__ for cls in classes} & defining)

    def _spawn(self, name: str) -> None:
        reader, writer = os.pipe()
        self._control_pipes.append(writer)
        command = [sys.executable, "-P", "-m", f"{__package__}.child", name, str(reader)]
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        environment = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
        before = signal.pthread_sigmask(signal.SIG_BLOCK, HELD_SIGNALS)
        try:
            self._processes[name] = subprocess.Popen(command, pass_fds=[reader], env=environment)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
            os.close(reader)

    def _remove_folder(self) -> None:
        if self._folder is not None:
            shutil.rmtree(self._folder, ignore_errors=True)
            self._folder = None


def _socket_folder() -> str:
    """Make a private folder whose path leaves room for a socket's name."""
    short_enough = len(os.fsencode(tempfile.gettempdir())) < zmq.IPC_PATH_MAX_LEN - 24
    return tempfile.mkdtemp(prefix="cpa-", dir=None if short_enough else "/tmp")


def _ended(name: str, code: int) -> RunError:
    how = (
        f"exited with code {code}"
        if code >= 0
        else f"was killed by signal {-code} ({signal.strsignal(-code)})"
    )
    return RunError(f"block {name!r} failed: its process {how}")
