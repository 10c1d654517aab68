"""`cpa demo`"""

from typing import Any

import click

from ...pipeline import decode_graph
from ...receivers.settings import RECEIVERS
from ...score import Score
from ...simulation import Capture, Scenario, simulate
from ..compile_ahead import compiling_ahead
from ..console.summary import counted
from ..console.terminal import announce_compiling, has_compiled, say
from ..options.link import link_options, link_with_defaults
from ..running import run_graph

_COLUMNS = "{:<10}{:>7}{:>9}{:>7}{:>7}{:>8}  {}"


@click.command()
@click.option("--antennas", default=64, help="Antennas in the array (M).")
@click.option("--users", default=300, help="Users in each frame (K).")
@click.option("--snr-db", default=10.0, help="Per user, antenna and symbol.")
@click.option("--frames", default=2, help="Frames to simulate.")
@click.option("--seed", default=0, help="The same seed gives the same crowd.")
@link_options
def command(link_keys: dict[str, Any], link_file: object, **crowd: Any) -> None:
    """Simulate a crowd, and decode the very same samples with each of the three receivers."""
    announce_compiling()
    scenario = Scenario(link_with_defaults(link_keys), **crowd)
    with compiling_ahead():
        link, capture = scenario.link, simulate(scenario)
        rows = [_row(capture, receiver, scenario.frames) for receiver in RECEIVERS]
    click.echo(
        f"{counted(scenario.users, 'user')} a frame, {counted(scenario.antennas, 'antenna')}, "
        f"{scenario.snr_db:g} dB; {counted(scenario.frames, 'frame')} of {counted(link.slots, 'slot')} "
        f"with {counted(link.pilots, 'pilot')}\n"
    )
    click.echo(_COLUMNS.format("receiver", "sent", "decoded", "lost", "false", "γ", "undecoded energy"))
    click.echo("\n".join(rows))


def _row(capture: Capture, receiver: str, frames: int) -> str:
    if has_compiled():
        say(f"receiver {RECEIVERS.index(receiver) + 1} of {len(RECEIVERS)}: {receiver}")
    score = Score(capture.truth)
    graph = decode_graph(capture.samples, capture.link, receiver=receiver, diagnose=False)
    outcome = run_graph(graph, taps={"canceller": score.add}, unsaid={"undecoded_energy"})
    sent, lost, false = score.counts()
    left = outcome.blocks["canceller"].undecoded_frames
    throughput = f"{capture.link.throughput(sent - lost, frames):.2f}"
    return _COLUMNS.format(
        receiver,
        sent,
        sent - lost,
        lost,
        false,
        throughput,
        f"in {counted(left, 'frame')}" if left else "none",
    )
