"""The whole loop on loopback: the virtual air here, and each node and the receiver as the real commands."""

import json
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any, Self

from ..air.link import Link
from ..errors import RunError
from ..files.link_file import write_link
from ..messages import Notice
from ..runtime.graph.graph import Graph
from ..runtime.outcome import Outcome
from ..runtime.run import Run
from ..simulation.medium import Room

_BUFFER_MIB = 64  # the receiver's; when it is full the air waits
_ORPHAN_SECONDS = 120  # without samples, after which a child ends by itself, as when we were killed
_DRAIN_SECONDS = 8  # the same for the receiver, whose end shows that no more packets will come
_TICK_SECONDS = 0.125
_CHATTER = ("waiting for", "receiving from", "connected to", "joined a running", "no samples for")


def free_addresses(count: int) -> list[str]:
    with ExitStack() as stack:
        listeners = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [f"tcp://127.0.0.1:{one.getsockname()[1]}" for one in listeners]


class Tally:
    """Packets sent against packets decoded, by user. Either line of a packet may come first."""

    def __init__(self) -> None:
        self.sent: Counter[int] = Counter()
        self.decoded: Counter[int] = Counter()
        """Of those sent."""
        self._balance: dict[tuple[int, int, str], int] = {}  # times sent, less times decoded
        self._lock = threading.Lock()

    def add(self, line: str, *, is_sent: bool) -> None:
        packet, step = json.loads(line), 1 if is_sent else -1
        key = packet["user"], packet["sequence"], packet["payload"]
        with self._lock:
            before = self._balance.pop(key, 0)
            self.sent[key[0]] += is_sent
            self.decoded[key[0]] += before * step < 0
            if before + step:
                self._balance[key] = before + step

    @property
    def is_pending(self) -> bool:
        with self._lock:
            return self.sent.total() > self.decoded.total()

    def totals(self) -> tuple[int, int, int]:
        """Return the packets sent, those of them decoded, and the decoded ones that no node here sent."""
        with self._lock:
            others = -sum(count for count in self._balance.values() if count < 0)
            return self.sent.total(), self.decoded.total(), others


class Rehearsal:
    """Owns the child processes. Start them, and `run`, inside its `with` statement.

    Args:
        addresses: the array's, and then each node's rx and tx.
        on_message: gets each line that a child writes to standard error, after the child's name.
    """

    def __init__(
        self, link: Link, room: Room, addresses: Sequence[str], on_message: Callable[[str], None], **air: Any
    ) -> None:
        self._link, self._room, self._on_message = link, room, on_message
        self.array, self.rx, self.tx = addresses[0], list(addresses[1::2]), list(addresses[2::2])
        keys = {name: value for name, value in vars(room).items() if name != "nodes"}
        settings = {"link": link.to_keys(), "room": keys, "rx": self.rx, "tx": self.tx} | air
        graph = Graph.load("virtual_air").replace("air", "cpa_blocks:VirtualAir", **settings)
        self.graph = graph.set("sink", address=self.array)
        self.graph.check()
        self.tally = Tally()
        self.children: dict[str, subprocess.Popen[str]] = {}
        self._readers: list[threading.Thread] = []

    def __enter__(self) -> Self:
        self._folder = TemporaryDirectory(prefix="cpa-")
        self.link_file = Path(self._folder.name, "link.toml")
        write_link(self.link_file, self._link)
        return self

    def __exit__(self, *_: object) -> None:
        self._stop_children()
        self._folder.cleanup()

    def start_receiver(self) -> None:
        flags = {
            "antennas": self._room.antennas,
            "sample-rate": self._room.sample_rate,
            "buffer-mib": _BUFFER_MIB,
        }
        self._start(
            "array",
            ["decode", self.array, "--tags", "--lossless"],
            flags | {"idle-timeout": _DRAIN_SECONDS},
            is_sent=False,
        )

    def start_node(self, node: int, addresses: Sequence[str] = (), **flags: object) -> None:
        """Start the node of that place, from 0, on its own addresses unless others are given."""
        rx, tx = addresses or (self.rx[node], self.tx[node])
        self._start(f"node {node + 1}", ["follow", rx, tx], {"user": node + 1} | flags, is_sent=True)

    def run(self, on_notice: Callable[[Notice], None], on_tick: Callable[[float], None]) -> Outcome:
        """Run the air to its end, and let the receiver finish. `on_tick` gets the air's time in seconds."""
        joined: set[int] = set()

        def tell(notice: Notice) -> None:
            joined.update([notice.details["node"]] if notice.topic == "node" else [])
            on_notice(notice)

        with Run(self.graph, on_notice=tell) as run:
            while not run.wait(_TICK_SECONDS):
                for name, child in self.children.items():
                    # A node that has been on the air may be killed, to see what that does.
                    if child.poll() is not None and name not in {f"node {node + 1}" for node in joined}:
                        raise RunError(f"the {name} process ended with code {child.returncode}")
                on_tick(run.outcome().source.items / self._room.sample_rate)
        while self.children["array"].poll() is None and self.tally.is_pending:
            time.sleep(_TICK_SECONDS)
        self._stop_children()
        return run.outcome()

    def _stop_children(self) -> None:
        for child in self.children.values():
            child.kill()
            child.wait()
        for reader in self._readers:
            reader.join()

    def _start(self, name: str, words: list[str], flags: Mapping[str, object], is_sent: bool) -> None:
        flags = {"link": self.link_file, "idle-timeout": _ORPHAN_SECONDS, **flags}
        command = [
            sys.executable,
            "-m",
            "cpa_dsp",
            *words,
            *(f"--{key}={value}" for key, value in flags.items()),
        ]
        pipe = subprocess.PIPE
        # In a group of its own, so that Ctrl-C reaches only us.
        child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, text=True, process_group=0
        )
        self.children[name] = child

        def relay(line: str) -> None:
            if " | " not in line and not line.startswith(_CHATTER):  # nor status lines
                self._on_message(f"{name}: {line.rstrip()}")

        for stream, take in (
            (child.stdout, lambda line: self.tally.add(line, is_sent=is_sent)),
            (child.stderr, relay),
        ):
            self._readers.append(threading.Thread(target=_read_lines, args=(stream, take), daemon=True))
            self._readers[-1].start()


def _read_lines(stream: IO[str], take: Callable[[str], None]) -> None:
    with stream:
        for line in stream:
            with suppress(json.JSONDecodeError):  # the last line of a child that was killed
                take(line)
