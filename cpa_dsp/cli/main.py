"""The entry point: finds the subcommand, and turns errors into one message and an exit code."""

import gc
import os
import sys
from importlib import import_module

import click

from .. import __version__
from ..errors import InputError, RunError
from .collector import collect_seldom
from .console.signals import exiting_on_signals

# The summaries stand here so that `cpa --help` imports no command.
_COMMANDS = {
    "demo": "Simulate a crowd and decode it with each of the three receivers.",
    "decode": "Decode recordings or a live stream to JSON lines.",
    "simulate": "Write a simulated array recording, with its truth.",
    "transmit": "Write beacon and user waveforms for real radios.",
    "follow": "Be a user: follow the beacon, and send bursts aligned with it.",
    "air": "Rehearse beacon, users and array on loopback, with no radio.",
    "info": "Describe a recording and the health of its antennas.",
    "convert": "Turn any readable capture into one SigMF pair.",
    "replay": "Serve a recording on a socket, as GNU Radio would.",
    "compile": "Compile every kernel now, so that no later run waits.",
    "run": "Run a flowgraph file, or one host's part of it.",
    "keygen": "Make a CURVE key pair for links between hosts.",
    "analyze": "Find the best link parameters for an array and a crowd.",
    "downlink": "Simulate the paper's downlink and give its delay.",
    "sweep": "Measure packet loss and throughput over a grid of parameters.",
    "reproduce": "Redraw the result figures of the paper.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f".commands.{cmd_name}", __package__).command if cmd_name in _COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, prog_name="cpa-dsp")
def cpa() -> None:
    """A streaming receiver for Coded Pilot Access. Start with `cpa demo`."""


def main() -> None:
    # Workers share out the cores; a BLAS that also starts threads only gets in their way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    collect_seldom()
    try:
        with exiting_on_signals():
            cpa(prog_name="cpa")
    except (InputError, RunError, OSError) as error:
        from .console.terminal import say

        say(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        gc.freeze()  # and once more at exit
