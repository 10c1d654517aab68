"""`cpa replay`"""

from pathlib import Path
from typing import Any

import click

from ...errors import InputError
from ...gnuradio.addresses import DEFAULT_ADDRESS, serving_address
from ...gnuradio.wire import DATATYPES, DEFAULT_DATATYPE
from ...recordings import open_recording
from ...runtime.graph.graph import Graph
from ..console.summary import summary_text
from ..console.terminal import say
from ..options.capture import capture_options
from ..running import run_graph


@click.command()
@click.argument("recording", type=click.Path(path_type=Path))
@click.argument("address", default=DEFAULT_ADDRESS)
@click.option(
    "--tags", is_flag=True, help="Pass tags: offsets, rx_time, rx_rate and rx_freq. They mark gaps."
)
@click.option("--pub", is_flag=True, help="Be a PUB sink, in place of a PUSH sink.")
@click.option("--key", help="The PUB sink's key; implies --pub.")
@click.option("--flat-out", is_flag=True, help="Send as fast as the reader takes, not at the sample rate.")
@click.option("--loop", is_flag=True, help="Repeat until stopped.")
@click.option(
    "--datatype",
    type=click.Choice(list(DATATYPES)),
    default=DEFAULT_DATATYPE,
    help="The type of the samples sent.",
)
@capture_options
def command(
    recording: Path,
    address: str,
    tags: bool,
    pub: bool,
    key: str | None,
    flat_out: bool,
    loop: bool,
    datatype: str,
    capture: dict[str, Any],
) -> None:
    """Serve RECORDING as a GNU Radio ZMQ sink of vectors would.

    ADDRESS is tcp://HOST:PORT or a port, and by default tcp://127.0.0.1:5555. It waits for a reader, and
    drops nothing.
    """
    address = serving_address(address)
    opened = open_recording(recording, **{name: value for name, value in capture.items() if name != "verify"})
    if not (flat_out or opened.sample_rate):
        raise InputError(f"{opened.name} gives no sample rate to send at; add --sample-rate or --flat-out")
    graph = (
        Graph.load("replay")
        .set("source", path=recording, loop=loop, **capture)
        .set("sink", address=address, tags=tags, pub=pub or bool(key), key=key or "", paced=not flat_out)
        .set("sink", datatype=datatype)
    )
    say(f"serving {opened.name} at {address}: {datatype}, vector length {opened.antennas}")
    run_graph(graph, at_end=lambda outcome: say(summary_text(outcome)))
