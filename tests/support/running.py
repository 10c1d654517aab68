"""Running `cpa run` in the background, to do something to it."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

ROOT = Path(__file__).parent.parent.parent
LAB = "tests.support.lab"


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def free_ports(count):
    with ExitStack() as stack:
        servers = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in servers]


def write_graph(path, connections, hosts=None, **blocks):
    """Write a graph file. A block is (class in `lab` or import path, settings)."""
    tables = {f"hosts.{name}": keys for name, keys in (hosts or {}).items()}
    for name, (block, settings) in blocks.items():
        tables[f"blocks.{name}"] = {"block": block if ":" in block else f"{LAB}:{block}", **settings}
    lines = ["version = 1", f"connections = {json.dumps(connections)}"]
    for heading, keys in tables.items():
        lines += [
            f"[{heading}]",
            *(f"{key} = {json.dumps(value, default=str)}" for key, value in keys.items()),
        ]
    path.write_text("\n".join(lines) + "\n")
    return path


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def cpa_run(graph, *arguments, **options):
    """Start it in a process group of its own, with its temporary files in `graph`'s folder."""
    environment = os.environ | {"TMPDIR": str(graph.parent), "PYTHONPATH": str(ROOT), "TERM": "xterm"}
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    command = [sys.executable, "-m", "cpa_dsp", "run", str(graph), *arguments]
    with subprocess.Popen(command, env=environment, start_new_session=True, text=True, **streams) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, 9)
