"""The flags that describe a room to `cpa analyze`, and the OFDM tile that they ask for."""

from collections.abc import Callable
from typing import Any

import click

from ...analysis.tile import Room, Tile, choose_tile
from ...errors import InputError
from ..console.terminal import say

_NEEDED = ("sample_rate", "delay_spread_ns", "carrier_error_hz")
ROOM_FLAGS = (*_NEEDED, "timing_error_ns", "fft_size")
_OPTIONS = [
    click.option("--sample-rate", type=float, help="In samples a second. It asks for an OFDM tile."),
    click.option("--delay-spread-ns", type=float, help="For a tile: the worst users' rms delay spread."),
    click.option("--carrier-error-hz", type=float, help="For a tile: users' carriers lie within ± this."),
    click.option(
        "--timing-error-ns", type=float, help="For a tile: users arrive within ± this.  [default: 0]"
    ),
    click.option("--fft-size", type=int, help="For a tile: keep to this FFT size.  [default: search]"),
]


def room_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def tile_from(flags: dict[str, Any], slot_length: int) -> Tile | None:
    """Return the tile for the values of `ROOM_FLAGS`, or None if none is given."""
    given = {name: value for name, value in flags.items() if value is not None}
    if not given:
        return None
    if missing := [f"--{name.replace('_', '-')}" for name in _NEEDED if name not in given]:
        raise InputError(f"choosing an OFDM tile also needs {' and '.join(missing)}")
    fft_size = given.pop("fft_size", None)
    room = Room(**given)
    if 0 < room.delay_spread_ns < 1e-3 or 0 < room.timing_error_ns < 1e-3:
        raise InputError("the delays are in nanoseconds, not seconds: 2e-7 s is 200")
    tile = choose_tile(room, slot_length, fft_size)
    if tile.worst_share > 1:
        say(
            f"warning: no tile of {slot_length} symbols keeps inside the limits, so a full crowd may lose "
            f"packets; {_mend(tile, fft_size)}"
        )
    return tile


def _mend(tile: Tile, fft_size: int | None) -> str:
    if fft_size and (free := choose_tile(tile.room, tile.slot_length)).worst_share <= 1:
        return f"one with --fft-size {free.fft_size} does"
    for length in (2**power for power in range(14, 5, -1) if 2**power < tile.slot_length):
        if choose_tile(tile.room, length, fft_size).worst_share <= 1:
            return f"one with --slot-length {length} does"
    return "lock the users' carriers more closely"


def tile_flags(tile: Tile) -> str:
    return " ".join(f"--{name.replace('_', '-')} {value}" for name, value in tile.link_keys().items())


def tile_rows(tile: Tile) -> list[tuple[str, str]]:
    shares = ", ".join(f"{name} {share:.0%}" for name, share in tile.shares_of_limits.items())
    size = f"{tile.slot_width * tile.spacing / 1e3:.4g} kHz by {1e3 * tile.duration:.3g} ms"
    air = " ".join(f"--{name.replace('_', '-')} {value:.3g}" for name, value in tile.impairments().items())
    return [
        ("tile", tile_flags(tile)),
        ("slot", f"{size}; {tile.subcarriers // tile.slot_width} side by side fill a row"),
        ("prefix", f"{tile.cyclic_prefix / (tile.fft_size + tile.cyclic_prefix):.0%} of the time"),
        ("limits used", shares),
        ("to simulate", air),
    ]


def tile_keys(tile: Tile) -> dict[str, Any]:
    return {
        **vars(tile.room),
        "link": tile.link_keys(),
        "shares_of_limits": tile.shares_of_limits,
        "impairments": tile.impairments(),
    }
