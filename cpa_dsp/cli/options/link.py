"""The flags that give link parameters, shared by every command that needs a link."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from ...air.link import KEYS, Link, merge_keys
from ...air.waveforms import WAVEFORMS
from ...files.link_file import read_link_keys

DEFAULT_KEYS = {"slots": 40, "slot_length": 256, "pilots": 32, "replicas": 2}

_OPTIONS = [
    click.option(
        "--link", "link_file", type=click.Path(path_type=Path), help="A link file; flags win over it."
    ),
    click.option("--slots", type=int, help="Slots in a frame (Δ)."),
    click.option("--slot-length", type=int, help="Symbols in a slot (L)."),
    click.option("--pilots", type=int, help="Pilot sequences, and symbols in each (τ)."),
    click.option("--replicas", type=int, help="Each user sends in exactly this many slots."),
    click.option("--activity", type=float, help="Or: each user sends in a slot with this probability."),
    click.option("--code", metavar="none|conv|polar", help="The channel code, or an installed one's name."),
    click.option("--packet-bytes", type=int, help="For polar: the packet's size, which sets the rate."),
    click.option("--beacon-length", type=int, help="Beacon symbols before each frame."),
    click.option("--waveform", metavar="symbol|rrc|ofdm", help="The waveform, or an installed one's name."),
    click.option("--samples-per-symbol", type=int, help="For rrc: 2 or more."),
    click.option("--rolloff", type=float, help="For rrc: above 0, at most 1."),
    click.option("--slot-guard", type=int, help="For symbol and rrc: silent symbols between bursts (G)."),
    click.option("--fft-size", type=int, help="For ofdm: from 16 to 4096.  [default: 64]"),
    click.option("--cyclic-prefix", type=int, help="For ofdm: in samples.  [default: 16]"),
    click.option("--subcarriers", type=int, help="For ofdm: those used, an even number.  [default: 48]"),
    click.option("--slot-width", type=int, help="For ofdm: the subcarriers of a slot's tile.  [default: 4]"),
]


def link_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags. The command gets `link_keys`, the file's keys under the flags', and `link_file`."""

    @wraps(command)
    def with_keys(*, link_file: Path | None, **arguments: Any) -> None:
        flags = {name: arguments.pop(name) for name in KEYS}
        keys = merge_keys(read_link_keys(link_file) if link_file else {}, flags)
        command(link_keys=keys, link_file=link_file, **arguments)

    for option in reversed(_OPTIONS):
        with_keys = option(with_keys)
    return with_keys


def link_with_defaults(link_keys: dict[str, Any], defaults: dict[str, Any] = DEFAULT_KEYS) -> Link:
    """Build the link of a command that makes a signal, where every parameter has a default."""
    waveform = WAVEFORMS[merge_keys(defaults, link_keys).get("waveform", "symbol")]
    return Link.from_keys(waveform.usual, defaults, link_keys)
