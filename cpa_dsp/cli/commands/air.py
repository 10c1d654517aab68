"""`cpa air`"""

from dataclasses import replace
from pathlib import Path
from time import monotonic
from typing import Any

import click

from ...errors import InputError
from ...gnuradio.addresses import serving_address
from ...messages import Notice
from ...simulation.medium import Room
from ..console.display import REPEAT_SECONDS, NoticePrinter
from ..console.progress import Progress
from ..console.signals import Signalled
from ..console.terminal import say
from ..options.link import DEFAULT_KEYS, link_options, link_with_defaults
from ..rehearsal import Rehearsal, Tally, free_addresses

_MOST_PROCESSES = 64  # of about 200 MB each


@click.command()
@click.option("--nodes", default=4, type=click.IntRange(0, _MOST_PROCESSES), help="Each is a process.")
@click.option(
    "--outside", default=0, type=click.IntRange(0, 64), help="More places, for nodes that you start."
)
@click.option("--seconds", default=5.0, help="Of the air's time.")
@click.option("--antennas", default=Room.antennas)
@click.option("--snr", "snr_db", default=Room.snr_db, metavar="DB", help="At the array.")
@click.option("--beacon-snr", "beacon_snr_db", default=Room.beacon_snr_db, metavar="DB", help="At a node.")
@click.option("--ppm", default=Room.ppm, help="Each crystal's error is drawn within this.")
@click.option("--delay-spread", default=Room.delay_spread, metavar="SAMPLES", help="Of every channel.")
@click.option("--sample-rate", default=Room.sample_rate, metavar="HZ")
@click.option("--frequency", default=Room.frequency, metavar="HZ")
@click.option(
    "--pause", "pauses", type=(float, float), multiple=True, metavar="FROM TO", help="No beacon then."
)
@click.option(
    "--port", type=int, help="The array's; each node has the next two.  [default: any that are free]"
)
@click.option("--seed", default=Room.seed)
@link_options
def command(
    nodes: int,
    outside: int,
    seconds: float,
    pauses: tuple[tuple[float, float], ...],
    port: int | None,
    link_keys: dict[str, Any],
    link_file: Path | None,
    **room_keys: Any,
) -> None:
    """Run a beacon, user nodes and the live receiver through a virtual air, and count their packets.

    Every radio has its own crystal and channel. The nodes are `cpa follow` and the receiver is `cpa decode`,
    on loopback sockets that carry what GNU Radio's would. The link defaults to that of `cpa transmit`.
    """
    link = link_with_defaults(link_keys, DEFAULT_KEYS | ({} if link_file else {"waveform": "rrc"}))
    if not link_file and "beacon_length" not in link_keys:
        link = replace(link, beacon_length=link.modem.usual_beacon)
    if not nodes + outside:
        raise InputError("there is no node; raise --nodes or --outside")
    room, count = Room(nodes=nodes + outside, **room_keys), 1 + 2 * (nodes + outside)
    addresses = (
        free_addresses(count) if port is None else [serving_address(str(port + n)) for n in range(count)]
    )
    air = {"seconds": seconds, "pauses": list(map(list, pauses)), "wait_for": room.nodes}
    with Rehearsal(link, room, addresses, say, **air) as rehearsal:
        rehearsal.start_receiver()
        for node in range(nodes):
            rehearsal.start_node(node)
        for node in range(nodes, room.nodes):
            start = f"cpa follow {rehearsal.rx[node]} {rehearsal.tx[node]} --user {node + 1}"
            say(f"waiting for node {node + 1}: {start} --link {rehearsal.link_file}")
        try:
            _watch(rehearsal, room)
        except Signalled:
            say("stopped early, so the last packets sent were still on their way")
            _sum_up(rehearsal.tally, nodes)
            raise
    _sum_up(rehearsal.tally, nodes)


def _watch(rehearsal: Rehearsal, room: Room) -> None:
    printer = NoticePrinter()
    start: list[float] = []  # of the beacon, on the air's clock and the computer's
    latest: list[str] = []

    def tell(notice: Notice) -> None:
        if notice.topic == "beacon":
            start[:] = notice.details["sample"] / room.sample_rate, monotonic()
        printer(notice)

    def show(seconds: float) -> None:
        if start and seconds > start[0]:
            (sent, decoded, _), seconds = rehearsal.tally.totals(), seconds - start[0]
            latest[:] = [f"{seconds:.1f} s of air at {seconds / (monotonic() - start[1]):.2f}× real time"]
            progress.show_line(f"{latest[0]} | {sent:,} sent | {decoded:,} decoded")

    with Progress(log_seconds=REPEAT_SECONDS) as progress:
        printer.say_totals(rehearsal.run(tell, show))
    for line in latest:
        say(line)


def _sum_up(tally: Tally, nodes: int) -> None:
    sent, decoded, others = tally.totals()
    rows = [(str(user), tally.sent[user], tally.decoded[user]) for user in range(1, nodes + 1)]
    click.echo(f"{'user':>5} {'sent':>8} {'decoded':>8}")
    for name, count, good in [*rows, ("all", sent, decoded)]:
        click.echo(f"{name:>5} {count:>8} {good:>8}" + (f" {good / count:8.2%}" if count else ""))
    if others:
        click.echo(f"{others} more were decoded that no node here sent")
