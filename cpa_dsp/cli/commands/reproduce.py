"""`cpa reproduce`"""

from pathlib import Path

import click

from ...analysis.reproduce import FULL, QUICK, reproduce
from ..console.display import NoticePrinter
from ..console.terminal import say
from ..working import print_table, worker_options, working

_CLAIMS = {400: "+36%", 1024: "+85%"}


@click.command()
@click.argument("folder", type=click.Path(path_type=Path), required=False)
@click.option("--quick", is_flag=True, help="Fewer points and frames: minutes instead of hours.")
@worker_options
def command(folder: Path | None, quick: bool, workers: int | None, scheduler: str | None) -> None:
    """Redraw the paper's five result figures in FOLDER, and print its gain over ALOHA as measured here.

    FOLDER is `figures`, or `figures-quick`, unless given. A run that was stopped carries on from there.
    """
    folder = folder or Path("figures-quick" if quick else "figures")
    if not quick:
        say("the full run takes hours on a few cores (see --quick); it can be stopped and resumed")
    with working(workers, scheduler, "stopped; run the same command to carry on") as (opened, bar):
        headline = reproduce(QUICK if quick else FULL, folder, opened, bar.show, NoticePrinter())
    titles = (
        "code",
        "antennas",
        "τ up to",
        "paper γ (τ)",
        "ALOHA γ (τ)",
        "gain, tree",
        "simulated",
        "claimed",
    )
    rows = [
        (
            row["code"],
            row["antennas"],
            row["pilot_limit"],
            *(f"{row[f'{side}_throughput']:.1f} ({row[f'{side}_pilots']})" for side in ("paper", "aloha")),
            f"{row['gain']:+.0%}",
            f"{row['simulated_gain']:+.0%} ± {row['simulated_gain_error']:.0%}",
            _CLAIMS.get(row["antennas"], "") if row["code"] == "conv" else "",
        )
        for row in headline
    ]
    print_table([titles, *rows])
    say(f"wrote five figures and their tables to {folder}")
