"""`cpa analyze`"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from ...analysis import Cell, Design, Load, Tile, find_design, ideal_load
from ...analysis.design import DEFAULT_MAX_LOSS, MARGIN
from ...errors import InputError
from ...files.link_file import write_link
from ...files.output import check_output
from ...receivers.settings import DEFAULT_EFFORT, DEFAULT_RECEIVER, RECEIVERS
from ..console.terminal import say
from ..options.room import ROOM_FLAGS, room_options, tile_from, tile_keys, tile_rows
from ..working import print_table, worker_options, working

JSON_VERSION = 1
_FOR_IDEAL = ("ideal", "as_json", "replicas", "max_loss")
_FOR_TILE = (*ROOM_FLAGS, "slot_length", "as_json", "workers", "scheduler")


@click.command()
@click.option("--antennas", default=Cell.antennas, help="Antennas in the array (M).")
@click.option("--slot-length", default=Cell.slot_length, help="Symbols for which a channel holds (L).")
@click.option("--users", default=Cell.users, help="Users with a packet in each frame (K).")
@click.option("--snr-db", default=Cell.snr_db, help="Per user, antenna and symbol.")
@click.option(
    "--receiver", type=click.Choice(RECEIVERS), default=DEFAULT_RECEIVER, help="Who will decode the link."
)
@click.option("--pilots", type=int, help="Keep to this many pilots (τ).  [default: search]")
@click.option("--code", metavar="none|conv|polar", help="Keep to this code.  [default: search]")
@click.option("--packet-bytes", type=int, help="Keep to polar packets of this size.  [default: search]")
@click.option(
    "--replicas", type=int, help="Keep to this many replicas.  [default: search; activity for paper]"
)
@click.option(
    "--max-loss", type=float, help="The share of packets that may be lost.  [default: 0.01; paper 0.1]"
)
@click.option("--effort", default=DEFAULT_EFFORT, help="The bound on work that it will be decoded with.")
@click.option("--frames", default=20, help="Fresh frames on which the design is checked.")
@click.option("--ideal", is_flag=True, help="Only the tree's bound, for an endless crowd and every π_j = 1.")
@click.option("-o", "--output", type=click.Path(path_type=Path), help="Write the design as a link file.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@room_options
@worker_options
def command(
    antennas: int,
    slot_length: int,
    users: int,
    snr_db: float,
    ideal: bool,
    output: Path | None,
    as_json: bool,
    workers: int | None,
    scheduler: str | None,
    **wishes: Any,
) -> None:
    """Search for the link with the highest throughput for an array and a crowd, in Rayleigh fading.

    For the paper's receiver the design comes from the and-or tree. For the others it is found by simulation,
    with a margin below the load at which frames collapse. Either way it is then checked on fresh frames.

    With --sample-rate, --delay-spread-ns and --carrier-error-hz it recommends an OFDM tile. If you also
    describe the array, the crowd or the link, or give -o, it designs a whole link and checks it in that room.
    """
    if ideal:
        _ideal(wishes["replicas"], wishes["max_loss"], output, as_json)
        return
    tile = tile_from({name: wishes.pop(name) for name in ROOM_FLAGS}, slot_length)
    if tile and not _given_besides(_FOR_TILE):
        if as_json:
            click.echo(json.dumps({"version": JSON_VERSION, "method": "tile", "tile": tile_keys(tile)}))
        else:
            print_table(
                [*tile_rows(tile), ("found by", "limits alone; add --users to simulate a link on it")]
            )
        return
    cell = Cell(antennas=antennas, slot_length=slot_length, users=users, snr_db=snr_db)
    if output:
        check_output(output)
    with working(workers, scheduler) as (opened, bar):
        design = find_design(cell, opened, tile=tile, on_progress=bar.show, **wishes)
    max_loss = wishes["max_loss"] or DEFAULT_MAX_LOSS[wishes["receiver"]]
    if output:
        write_link(output, design.link)
        say(f"wrote {output}; give it to other commands with --link")
    if as_json:
        click.echo(json.dumps(_plain(cell, design, max_loss) | {"tile": tile and tile_keys(tile)}))
    else:
        print_table(_described(cell, design, max_loss, tile))


def _given_besides(names: tuple[str, ...]) -> list[str]:
    """Return the flags that were typed, other than `names`."""
    context = click.get_current_context()
    given = (
        name for name in context.params if context.get_parameter_source(name) is not ParameterSource.DEFAULT
    )
    return [f"--{name.replace('_', '-')}" for name in given if name not in names]


def _ideal(replicas: int | None, max_loss: float | None, output: Path | None, as_json: bool) -> None:
    if output:
        raise InputError("--ideal gives a bound, not a link; leave out --ideal to write a link file")
    if unused := _given_besides(_FOR_IDEAL):
        say(f"warning: the ideal bound does not depend on {', '.join(unused)}")
    load = ideal_load(replicas, 1.0 if max_loss is None else max_loss)
    if as_json:
        click.echo(json.dumps({"version": JSON_VERSION, "method": "ideal", **_load_keys(load)}))
        return
    schedule = "sending by activity" if replicas is None else f"with {replicas} replica(s) each"
    rows = [("bound", f"an endless crowd {schedule}, and perfect cancellation"), *_load_rows(load)]
    print_table([*rows, ("loss", f"{1 - load.recovered:.1%}")])


def _load_keys(load: Load) -> dict[str, float]:
    return {"alpha": load.alpha, "beta": load.beta, "efficiency": load.efficiency, "loss": 1 - load.recovered}


def _load_rows(load: Load) -> list[tuple[str, str]]:
    return [
        ("alpha", f"{load.alpha:.3g} pilot-slots for each user"),
        ("beta", f"{load.beta:.3g} users on the mean pilot"),
        ("efficiency", f"{load.efficiency:.3g} packets for each pilot-slot"),
    ]


def _plain(cell: Cell, design: Design, max_loss: float) -> dict[str, Any]:
    measured = design.measured
    return {
        "version": JSON_VERSION,
        "method": "tree" if design.predicted else "simulation",
        "receiver": measured.point.receiver,
        **asdict(cell),
        "snr_db": cell.snr_db if cell.snr_db < float("inf") else None,
        "effort": measured.point.effort,
        "max_loss": max_loss,
        "link": design.link.to_keys(),
        "payload_bytes": design.link.payload_bytes,
        "rate": design.link.rate,
        **_load_keys(design.load),
        "loss": measured.loss.mean,
        "loss_low": measured.loss.low,
        "loss_high": measured.loss.high,
        "throughput": measured.throughput.mean,
        "frames": measured.frames,
        "tree": design.predicted and _load_keys(design.predicted),
    }


def _described(cell: Cell, design: Design, max_loss: float, tile: Tile | None) -> list[tuple[str, str]]:
    link, measured, loss = design.link, design.measured, design.measured.loss
    schedule = f"--replicas {link.replicas}" if link.replicas else f"--activity {link.activity}"
    flags = f"--slots {link.slots} --slot-length {link.slot_length} --pilots {link.pilots} {schedule}"
    size = f" --packet-bytes {link.packet_bytes}" if link.packet_bytes else ""
    if design.predicted:
        method = f"the and-or tree, which predicts a loss of {1 - design.predicted.recovered:.1%}"
    else:
        method = f"simulation, {MARGIN:.0%} below a load that it carried"
    return [
        ("for", f"{cell.antennas} antennas, {cell.users} users a frame, {cell.snr_db:g} dB, Rayleigh fading"),
        ("receiver", f"{measured.point.receiver}, losing at most {100 * max_loss:g}%"),
        ("link", f"{flags} --code {link.code}{size}"),
        *(tile_rows(tile) if tile else []),
        ("payload", f"{link.payload_bytes} bytes, at code rate {link.rate:.2g}"),
        *_load_rows(design.load),
        ("throughput", f"{measured.throughput.mean:.3g}"),
        ("loss", f"{measured.lost:,} of {measured.sent:,} packets in {measured.frames} fresh frames"),
        ("", f"{loss.mean:.2%}; 95% interval over frames {loss.low:.2%} to {loss.high:.2%}"),
        ("found by", f"{method}, on a flat channel; then checked in this room" if tile else method),
    ]
