"""The flags that say how to open a capture, shared by every command that reads one."""

from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from typing import Any

import click

from ...recordings.options import Options

_OPTIONS = [
    click.option("--select", metavar="NAME", help="Which recording, array or channel, of several."),
    click.option("--antenna-axis", type=int, help="Which axis of an array holds the antennas, from 0."),
    click.option(
        "--raw-datatype",
        metavar="TYPE",
        help="Read the samples as this SigMF type, such as ci16_le.",
    ),
    click.option("--channels", type=int, help="The antennas in each raw file."),
    click.option("--header-bytes", type=int, metavar="N", help="Skip this many at a raw file's start."),
    click.option("--sample-rate", type=float, metavar="HZ", help="In place of any that the capture gives."),
    click.option("--verify", is_flag=True, default=None, help="Check the data against its SigMF checksum."),
]


def capture_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags. The command gets those given as `capture`, for `open_recording` or `SigMFSource`."""

    @wraps(command)
    def with_capture(**arguments: Any) -> None:
        flags = {field.name: arguments.pop(field.name) for field in fields(Options)}
        command(capture={name: value for name, value in flags.items() if value is not None}, **arguments)

    for option in reversed(_OPTIONS):
        with_capture = option(with_capture)
    return with_capture
