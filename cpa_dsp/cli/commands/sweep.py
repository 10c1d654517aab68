"""`cpa sweep`"""

from functools import partial
from pathlib import Path
from typing import Any

import click

from ...errors import InputError
from ...receivers.settings import DEFAULT_EFFORT, DEFAULT_RECEIVER, RECEIVERS
from ...sweeps import Measurement, Stop, grid_points, run_sweep
from ...sweeps.grid import parameters, parse_axis
from ...sweeps.plots import value_text
from ...sweeps.sweep import OUTPUTS
from ..console.display import NoticePrinter
from ..console.summary import counted
from ..console.terminal import say
from ..options.link import link_options, link_with_defaults
from ..options.scenario import scenario_options
from ..working import print_table, worker_options, working

_EXAMPLE = "Example: cpa sweep load --vary users=100:500:100 --vary receiver=paper,payload --frames 20"


@click.command(epilog=_EXAMPLE)
@click.argument("folder", type=click.Path(path_type=Path), default="sweep")
@click.option(
    "--vary",
    "axes",
    multiple=True,
    metavar="NAME=VALUES",
    help="Any parameter below, over a list A,B,C or a range FIRST:LAST:STEP. Repeat it for a grid.",
)
@click.option("--frames", default=100, help="The most frames at a point.")
@click.option(
    "--errors", default=20, help="Leave a point once this many frames have lost a packet; 0 for never."
)
@worker_options
@click.option(
    "--receiver",
    metavar="NAME",
    default=DEFAULT_RECEIVER,
    help=f"{', '.join(RECEIVERS)}, or your own module:Class.",
)
@click.option("--effort", default=DEFAULT_EFFORT, help="The receiver's bound on work, as in `cpa decode`.")
@scenario_options
@link_options
def command(
    folder: Path,
    axes: tuple[str, ...],
    frames: int,
    errors: int,
    workers: int | None,
    scheduler: str | None,
    scenario_keys: dict[str, Any],
    link_keys: dict[str, Any],
    link_file: Path | None,
    **receiver: Any,
) -> None:
    """Measure packet loss and throughput over a grid, into results.csv and two plots in FOLDER.

    FOLDER is `sweep` unless given. Run the same command again to carry on after an interruption, or to add
    frames or values. Other defaults are those of `cpa simulate`.
    """
    if "=" in folder.name and not axes:
        raise InputError(f"{folder} would be the results folder; to vary it, write --vary {folder}")
    grid = dict(map(parse_axis, axes))
    if len(grid) < len(axes):
        raise InputError("a parameter is varied twice; give all of its values in one --vary")
    points = grid_points(link_keys | scenario_keys | receiver, grid, link_with_defaults)
    stop = Stop(frames, errors or None)
    for text in dict.fromkeys(notice.text for point in points for notice in point.scenario.notices()):
        say(f"warning: {text}")
    with working(workers, scheduler, "stopped; run the same command to carry on") as (opened, bar):
        progress = partial(bar.show, counted(len(points), "point"))
        results = run_sweep(points, list(grid), stop, folder, opened, progress, NoticePrinter())
    titles = (*grid, "frames", "lost", "false", "loss", "95% interval", "throughput", "95% interval")
    print_table([titles, *(_cells(result, list(grid)) for result in results)])
    if false := sum(result.false for result in results):
        say(f"warning: {counted(false, 'false packet')}: decoded, but never sent")
    say(f"wrote {', '.join(OUTPUTS)} to {folder}")


def _cells(result: Measurement, varied: list[str]) -> list[object]:
    values = parameters(result.point)
    cells = [*(value_text(name, values[name]) for name in varied), result.frames, result.lost, result.false]
    for mean, low, high in (result.loss, result.throughput):
        cells += [f"{mean:.3g}", f"{low:.3g} to {high:.3g}"]
    return cells
