"""`cpa transmit`"""

import math
import os
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import click

from ...air.link import Link
from ...errors import InputError
from ...files.packet_file import read_packets
from ...messages import Stream
from ...packets import Packet
from ...simulation.recording import DATATYPES, SAMPLE_RATE, check_sample_rate
from ...transmitter.transmission import (
    MAX_PACKETS,
    Transmission,
    check_size,
    numbered_packets,
)
from ..console.progress import Progress
from ..console.signals import exiting_on_signals
from ..console.summary import counted
from ..console.terminal import announce_compiling, say
from ..options.link import DEFAULT_KEYS, link_options, link_with_defaults
from ..transmission_folder import write_transmission

_OVER_THE_AIR = DEFAULT_KEYS | {"waveform": "rrc"}
_USERS = 4
_GUARD = 256


@click.command()
@click.argument("out", type=click.Path(path_type=Path))
@click.option(
    "--users", type=click.IntRange(1), help=f"Users 1 to this. [default: one a payload, or {_USERS}]"
)
@click.option(
    "--payload", "payloads", multiple=True, metavar="HEX", help="The next user's payload; repeat it."
)
@click.option("--text", "texts", multiple=True, help="Or: the next user's payload as text; repeat it.")
@click.option(
    "--packets",
    "packet_file",
    type=click.Path(path_type=Path),
    help="Or: JSON lines with frame, user, sequence and payload.",
)
@click.option("--frames", type=click.IntRange(1), help="[default: 1, or all that --packets names]")
@click.option("--seed", type=click.IntRange(0), default=0, help="For the payloads that are not given.")
@click.option(
    "--guard",
    type=int,
    help=f"Silence between frames, in symbols (ofdm: samples). [default: {_GUARD} with a beacon]",
)
@click.option("--peak", default=0.8, help="No sample is larger than this share of full scale.")
@click.option("--datatype", type=click.Choice(DATATYPES), default="cf32_le")
@click.option("--sample-rate", default=SAMPLE_RATE, metavar="HZ", help="The rate you will play at.")
@click.option("--frequency", type=float, metavar="HZ", help="The carrier you will use, for the metadata.")
@link_options
def command(
    out: Path,
    users: int | None,
    payloads: tuple[str, ...],
    texts: tuple[str, ...],
    packet_file: Path | None,
    frames: int | None,
    seed: int,
    guard: int | None,
    peak: float,
    datatype: str,
    sample_rate: float,
    frequency: float | None,
    link_keys: dict[str, Any],
    link_file: Path | None,
) -> None:
    """Make the folder OUT, with a SigMF waveform for the beacon and each user, truth.jsonl and link.toml.

    The waveforms have one length and one scale: start them together, and loop them if you like. With no link
    file, the link defaults to that of `cpa simulate` with a beacon of 128 and rrc at 2 samples a symbol.
    With --waveform ofdm, the beacon is four OFDM symbols.
    """
    announce_compiling()
    link = link_with_defaults(link_keys, DEFAULT_KEYS if link_file else _OVER_THE_AIR)
    if not link_file and "beacon_length" not in link_keys:
        link = replace(link, beacon_length=link.modem.usual_beacon)
    if bool(payloads) + bool(texts) + bool(packet_file) > 1 or (packet_file and users):
        raise InputError("give just one of --payload, --text and --packets, and no --users with --packets")
    if frequency is not None and not math.isfinite(frequency):
        raise InputError(f"frequency must be a number of hertz, not {frequency}")
    stream = Stream(antennas=1, sample_rate=check_sample_rate(sample_rate), frequency=frequency)
    given = [*map(_from_hex, payloads), *map(os.fsencode, texts)]
    packets = _from_file(packet_file) if packet_file else _from_flags(given, users, link, frames or 1, seed)
    frames = frames or max(packet.frame for packet in packets) + 1
    transmission = Transmission(
        link, packets, frames, _GUARD * bool(link.beacon_length) if guard is None else guard, peak
    )
    senders = len({packet.user for packet in packets})
    with exiting_on_signals(), Progress(senders + bool(link.beacon_length)) as bar:
        write_transmission(out, transmission, stream, datatype, bar.advance)
    _report(out, transmission, senders, sample_rate)


def _from_hex(text: str) -> bytes:
    try:
        return bytes.fromhex(text.strip().lower().removeprefix("0x"))
    except ValueError:
        raise InputError(
            f"--payload {text!r} is not hex; give two hex digits a byte, or use --text"
        ) from None


def _from_flags(given: list[bytes], users: int | None, link: Link, frames: int, seed: int) -> list[Packet]:
    users = users or len(given) or _USERS
    if len(given) > users:
        raise InputError(f"there are {len(given)} payloads for {counted(users, 'user')}; raise --users")
    check_size(users, frames)
    return numbered_packets([*given, *[None] * (users - len(given))], link, frames, seed)


def _from_file(path: Path) -> list[Packet]:
    packets = list(islice(read_packets(path), MAX_PACKETS + 1))
    if not 1 <= len(packets) <= MAX_PACKETS:
        raise InputError(f"{path} must hold from 1 to {MAX_PACKETS} packets, one a line")
    return packets


def _report(out: Path, transmission: Transmission, users: int, sample_rate: float) -> None:
    link = transmission.link
    if short := sum(len(packet.payload) < link.payload_bytes for packet in transmission.packets):
        say(f"filled {counted(short, 'payload')} to {link.payload_bytes} bytes with zeros")
    if unsent := transmission.unsent:
        say(f"warning: the schedule gives no slot to {counted(unsent, 'packet')}; they will count as lost")
    if not link.beacon_length:
        say("warning: with no beacon, the recording must begin exactly at the first sample sent")
    say(
        f"wrote {out}: {'the beacon and ' * bool(link.beacon_length)}{counted(users, 'user')}, "
        f"{counted(transmission.frames, 'frame')}, {counted(transmission.samples, 'sample')} each "
        f"({transmission.samples / sample_rate * 1e3:,.1f} ms at {sample_rate / 1e6:g} MS/s)"
    )
