"""`cpa simulate`"""

from functools import partial
from pathlib import Path
from typing import Any

import click

from ...simulation import Scenario
from ...simulation.recording import DATATYPES, SAMPLE_RATE, write_simulation
from ..console.progress import Progress
from ..console.signals import exiting_on_signals
from ..console.summary import counted
from ..console.terminal import announce_compiling, say
from ..options.link import link_options, link_with_defaults
from ..options.scenario import scenario_options


@click.command()
@click.argument("out")
@click.option("--frames", default=1, help="Frames to make.")
@click.option("--datatype", type=click.Choice(DATATYPES), default="cf32_le", help="Integers never clip.")
@partial(scenario_options, sample_rate=SAMPLE_RATE)
@link_options
def command(
    out: str,
    frames: int,
    datatype: str,
    scenario_keys: dict[str, Any],
    link_keys: dict[str, Any],
    link_file: Path | None,
) -> None:
    """Write a simulated array recording: OUT.sigmf-meta, OUT.sigmf-data and OUT.truth.jsonl.

    The link defaults to 40 slots of 256 symbols, 32 pilots, 2 replicas, no code, no beacon and one sample
    a symbol.
    """
    announce_compiling()
    sample_rate = scenario_keys.pop("sample_rate", SAMPLE_RATE)
    scaled = {"sample_rate": sample_rate} if "channel_file" in scenario_keys else {}
    scenario = Scenario.from_keys(link_with_defaults(link_keys), scenario_keys | scaled | {"frames": frames})
    for notice in scenario.notices():
        say(f"warning: {notice.text}")
    inputs = (link_file,) if link_file else ()
    with exiting_on_signals(), Progress(scenario.expected_samples) as bar:
        meta, _, truth = write_simulation(out, scenario, datatype, sample_rate, inputs, bar.reach)
    say(
        f"wrote {meta} and its data: {counted(frames, 'frame')} of {counted(scenario.users, 'user')} on "
        f"{counted(scenario.antennas, 'antenna')}; the packets sent are in {truth}"
    )
