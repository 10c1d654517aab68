"""`cpa downlink`"""

import json
from functools import partial
from pathlib import Path
from typing import Any

import click

from ...air.link import Link
from ...analysis import figures
from ...analysis.downlink import Downlink, delay_law, simulate_downlink
from ...errors import InputError
from ...files.output import check_output
from ...receivers.settings import RECEIVERS
from ...simulation import Scenario
from ...sweeps import Point
from ..options.link import link_options, link_with_defaults
from ..working import print_table, worker_options, working

JSON_VERSION = 1
_DEFAULT_KEYS = {"slots": 40, "slot_length": 256, "pilots": 32, "activity": 0.1}


@click.command()
@click.option("--antennas", default=400, help="Antennas in the array (M).")
@click.option("--users", default=100, help="Users, each with downlink packets always waiting (K).")
@click.option("--snr-db", default=10.0, help="Per user, antenna and symbol; each beam has a user's power.")
@link_options
@click.option("--receiver", type=click.Choice(RECEIVERS), default="paper", help="Decodes each uplink slot.")
@click.option("--duration", default=2000, help="Slots to simulate.")
@click.option("--seed", default=0, help="The same seed gives the same run.")
@click.option("--plot", type=click.Path(path_type=Path), help="Draw the delay's distribution to this PNG.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, with both distributions.")
@worker_options
def command(
    link_keys: dict[str, Any],
    link_file: Path | None,
    receiver: str,
    duration: int,
    plot: Path | None,
    as_json: bool,
    workers: int | None,
    scheduler: str | None,
    **scenario: Any,
) -> None:
    """Simulate the paper's downlink, and set its delay beside the formula's.

    In each slot the array finds, from what it decoded, the users whose pilot did not collide, and beams a
    packet to each. By default a slot has 256 symbols and 32 pilots, and the activity is 0.1.
    """
    link = link_with_defaults(link_keys, _DEFAULT_KEYS)
    point = Point(Scenario(link, **scenario), receiver)
    if plot:
        if plot.suffix.lower() != ".png":
            raise InputError(f"the plot is a PNG image; give {plot} the ending .png")
        check_output(plot, [link_file] if link_file else [])
    with working(workers, scheduler) as (opened, bar):
        result = simulate_downlink(point, duration, opened, partial(bar.show, "slots"))
    if plot:
        figures.delays(result, plot)
    if as_json:
        click.echo(json.dumps(_plain(result, link)))
    else:
        _print(result)


def _plain(result: Downlink, link: Link) -> dict[str, Any]:
    counts = {name: value for name, value in vars(result).items() if isinstance(value, int)}
    formula = {
        "chance": result.chance,
        "mean_delay": 1 / result.chance if result.chance > 1e-300 else None,
        "delays": delay_law(result.chance, len(result.delays)).tolist(),
    }
    simulated = {
        "chance": result.served_share,
        "mean_delay": result.mean_delay,
        "delays": result.delays.tolist(),
    }
    return {
        "version": JSON_VERSION,
        "link": link.to_keys(),
        **counts,
        "formula": formula,
        "simulated": simulated,
    }


def _print(result: Downlink) -> None:
    rows: list[tuple[object, ...]] = [
        ("", "formula", "simulated"),
        ("served in a slot", f"{result.chance:.4g}", f"{result.served_share:.4g}"),
        (
            "mean delay, slots",
            f"{1 / result.chance:.4g}" if result.chance else "never",
            f"{result.mean_delay:.4g}" if result.mean_delay else "never",
        ),
    ]
    for share in (0.5, 0.9, 0.99):
        formula, simulated = result.delay_quantiles(share)
        rows.append((f"{share:.0%} served within", f"{formula:.6g}", simulated or "not seen"))
    print_table(rows)
    click.echo(
        f"\nA delay counts the slot that serves. In {result.slots:,} slots a user had a pilot to itself "
        f"{result.alone:,} times.\nThe array sent {result.chosen:,} packets, {result.wrongly_chosen:,} "
        f"on a shared pilot, and users decoded {result.served:,}."
    )
