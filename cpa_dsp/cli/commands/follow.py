"""`cpa follow`"""

from pathlib import Path
from typing import Any

import click

from ...air.link import Link, merge_keys
from ...errors import InputError
from ...files.output import check_output
from ...node.node import check_link
from ...pipeline import peek
from ...runtime.graph.graph import Graph
from ..console.summary import speed_text
from ..console.terminal import say
from ..options.capture import capture_options
from ..options.link import link_options
from ..running import run_graph


@click.command()
@click.argument("heard")
@click.argument("out")
@click.option("--user", type=int, required=True, metavar="ID", help="This user's id, below 2²⁴.")
@click.option("--users", default=1, help="Stand in for this many, from ID on. They share one channel.")
@click.option(
    "--payloads",
    metavar="FILE|-|tcp://HOST:PORT",
    help="One a line, or one a message from a ZeroMQ PUSH socket.  [default: random, in every frame]",
)
@click.option("--hex", is_flag=True, help="The lines are hex, not text.")
@click.option("--delay", default=0.0, metavar="SAMPLES", help="The radio's delay from receive to transmit.")
@click.option(
    "--lead",
    type=float,
    metavar="SECONDS",
    help="From the last sample used to the burst.  [default: 0.02 live, half a frame for a recording]",
)
@click.option("--period", type=int, metavar="SAMPLES", help="The beacon's, in its own radio's samples.")
@click.option("--frequency", type=float, metavar="HZ", help="The carrier, in place of any that HEARD gives.")
@click.option("--peak", default=0.8, help="No sample is larger than this share of full scale.")
@click.option("--sub", is_flag=True, help="Live: subscribe to a PUB sink, in place of a PUSH sink.")
@click.option("--idle-timeout", type=float, help="Live: end after so many seconds with no samples.")
@link_options
@capture_options
def command(
    heard: str,
    out: str,
    *,
    payloads: str | None,
    sub: bool,
    idle_timeout: float | None,
    link_keys: dict[str, Any],
    link_file: Path | None,
    capture: dict[str, Any],
    **settings: Any,
) -> None:
    """Follow the beacon in HEARD, one antenna's samples, and send a packet in every frame once locked.

    For a recording, OUT is a base name. It gets a SigMF pair whose sample k is to be sent at the instant of
    HEARD's sample k, and OUT.truth.jsonl.

    Live, HEARD is the tcp://HOST:PORT of a GNU Radio ZMQ sink that passes tags. Timed bursts are then served
    at the address or port OUT, and a JSON line is printed for each packet sent.
    """
    is_stream = payloads is not None and (payloads == "-" or "://" in payloads)
    settings["payload_stream" if is_stream else "payloads"] = payloads
    if "://" in heard:
        graph = _live(heard, out, link_keys, capture).set("source", pub=sub, idle_timeout=idle_timeout)
    elif sub or idle_timeout is not None or "://" in out:
        raise InputError("an address as OUT, --sub and --idle-timeout are for a live radio, not a recording")
    else:
        graph = _offline(heard, out, link_keys, capture)
        check_output(f"{out}.truth.jsonl", [link_file] if link_file else [])
    run_graph(graph.set("node", **settings), at_end=lambda outcome: say(f"heard {speed_text(outcome)}"))


def _live(heard: str, out: str, link_keys: dict[str, Any], capture: dict[str, Any]) -> Graph:
    for name in capture.keys() - {"sample_rate"}:
        raise InputError(f"--{name.replace('_', '-')} is for a recording, not a live stream; remove it")
    link = Link.from_keys(link_keys).to_keys() if link_keys else {}
    graph = Graph.load("node").replace(
        "source", "cpa_blocks:TimedSource", address=heard, link=link, **capture
    )
    return graph.set("sink", address=out)


def _offline(heard: str, out: str, link_keys: dict[str, Any], capture: dict[str, Any]) -> Graph:
    recording = peek(heard, capture)
    if (link := recording.link(link_keys)) is None:
        raise InputError(f"{recording.name} has no link parameters (cpa: keys); give a link file with --link")
    if recording.antennas != 1:
        raise InputError(f"{recording.name} has {recording.antennas} antennas; a node hears with one")
    check_link(link)
    graph = Graph.load("follow").set(
        "source", path=heard, link=link.to_keys() | merge_keys(link_keys), **capture
    )
    return graph.set("sink", path=out)
