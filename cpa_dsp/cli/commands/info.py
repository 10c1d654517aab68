"""`cpa info`"""

import json
from typing import Any

import click

from ...recordings import open_recording
from ...recordings.description import describe, description_text
from ..console.signals import exiting_on_signals
from ..console.terminal import say
from ..options.capture import capture_options


@click.command()
@click.argument("recording", nargs=-1, required=True)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@capture_options
def command(recording: tuple[str, ...], as_json: bool, capture: dict[str, Any]) -> None:
    """Describe RECORDING: its form, link and gaps, and each antenna's power, DC and clipping.

    It is SigMF, WAV, CSV, KrakenSDR, File Meta Sink, Digital RF, .npy, .mat, HDF5 or raw samples. Several
    files are the antennas of one array.
    """
    with exiting_on_signals():
        facts = describe(open_recording(recording, **capture))
    for line in (*facts["notes"], *(f"warning: {text}" for text in facts["warnings"])):
        say(line)
    click.echo(json.dumps(facts, indent=2) if as_json else description_text(facts))
