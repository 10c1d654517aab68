"""Waveforms for real radios: one for the beacon and one for each user, all of one length and scale."""

import os
import secrets
import shutil
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..air.link import Link
from ..air.packet import make_seeds
from ..air.schedule import schedule
from ..air.symbols import beacon_symbols
from ..errors import InputError
from ..files.link_file import write_link
from ..files.packet_file import truth_lines
from ..messages import Stream
from ..packets import Packet
from ..recordings import RecordingWriter
from ..simulation.frame import Arrivals, Traffic
from ..simulation.waveform import Mixer, reach, render

MAX_SENDERS = 4096
MAX_PACKETS = 1 << 20
MAX_GUARD = 1 << 24
_PIECE = 1 << 18


def check_size(users: int, frames: int) -> None:
    if users > MAX_SENDERS or users * frames > MAX_PACKETS:
        raise InputError(
            f"{users} users in {frames} frames are above the limit of {MAX_SENDERS} users and "
            f"{MAX_PACKETS} users times frames; send fewer, and loop the files"
        )


def numbered_packets(payloads: Sequence[bytes | None], link: Link, frames: int, seed: int) -> list[Packet]:
    """Return a packet in every frame for users 1, 2, ..., with its payload or, for None, a random one."""
    random = np.random.default_rng(seed)
    return [
        Packet(frame, user, frame % 256, random.bytes(link.payload_bytes) if payload is None else payload)
        for frame in range(frames)
        for user, payload in enumerate(payloads, 1)
    ]


@dataclass(frozen=True)
class Transmission:
    """Packets, and how their frames are laid out. Every waveform is `samples` long, and can be looped."""

    link: Link
    packets: Sequence[Packet]
    frames: int
    guard: int = 0
    """Symbols of silence with each frame, half before it and half after."""
    peak: float = 0.8
    """No sample is larger than this, where full scale is 1."""

    def __post_init__(self) -> None:
        if not 0 < self.peak < 1:
            raise InputError(f"peak must be above 0 and below 1, not {self.peak}")
        if not 0 <= self.guard <= MAX_GUARD:
            raise InputError(f"guard must be from 0 to {MAX_GUARD} symbols, not {self.guard}")
        if self.guard and not self.link.beacon_length:
            raise InputError("frames with no beacon lie back to back; give a beacon_length, or no guard")
        check_size(len({packet.user for packet in self.packets}), self.frames)
        seen = set()
        for packet in self.packets:
            self._check_packet(packet, is_repeat=(packet.frame, packet.user) in seen)
            seen.add((packet.frame, packet.user))

    def _check_packet(self, packet: Packet, is_repeat: bool) -> None:
        who = f"user {packet.user} in frame {packet.frame}"
        if len(packet.payload) > self.link.payload_bytes:
            raise InputError(
                f"the payload of {who} is too long: {len(packet.payload)} bytes, where this link carries "
                f"{self.link.payload_bytes}; shorten it or raise slot_length"
            )
        if is_repeat:
            raise InputError(f"there are two packets of {who}; a user sends one a frame")
        if packet.frame >= self.frames:
            raise InputError(f"the packet of {who} is beyond the last frame, {self.frames - 1}; raise frames")

    @property
    def samples(self) -> int:
        return self.frames * self._period

    @property
    def _period(self) -> int:
        return self.link.frame_samples + self.guard * self.link.samples_per_symbol

    @property
    def truth(self) -> list[Packet]:
        """The packets as a receiver gives them: in frame order, with short payloads filled with zeros."""
        return [
            Packet(one.frame, one.user, one.sequence, one.payload.ljust(self.link.payload_bytes, b"\0"))
            for one in sorted(self.packets, key=lambda one: (one.frame, one.user))
        ]

    @property
    def unsent(self) -> int:
        """The number of packets that get no slot, as can happen under `activity`."""
        return (
            sum(not (self._traffic(one).schedule >= 0).any() for one in self.truth)
            if self.link.activity
            else 0
        )

    def waveforms(self) -> dict[str, Iterator[np.ndarray]]:
        """Return, by name, each sender's samples as consecutive pieces (n, 1) complex64."""
        by_user = defaultdict(list)
        for packet in self.truth:
            by_user[packet.user].append(packet)
        senders = {f"user-{user}": self._user_bursts(by_user[user]) for user in sorted(by_user)}
        if self.link.beacon_length:
            beacon = beacon_symbols(self.link.beacon_length)
            senders = {"beacon": ((frame, 0, beacon) for frame in range(self.frames))} | senders
        gain = np.full((1, 1), self.peak / _highest_peak(self.link), np.complex64)
        return {name: self._shape(bursts, gain) for name, bursts in senders.items()}

    def _traffic(self, packet: Packet) -> Traffic:
        seeds = make_seeds(np.array([packet.user]), np.array([packet.sequence]))
        payloads = np.frombuffer(packet.payload, np.uint8)[None]
        return Traffic(self.link, packet.frame, seeds, payloads, schedule(self.link, seeds))

    def _user_bursts(self, packets: list[Packet]) -> Iterator[tuple[int, int, np.ndarray]]:
        """Yield the frame, the first symbol's place in it, and the symbols."""
        for packet in packets:
            for slot, (active, bursts) in enumerate(self._traffic(packet).bursts()):
                if len(active):
                    yield packet.frame, self.link.beacon_length + slot * self.link.slot_length, bursts[0]

    def _shape(self, bursts: Iterable[tuple[int, int, np.ndarray]], gain: np.ndarray) -> Iterator[np.ndarray]:
        mixer, link = Mixer(1), self.link

        def until(end: int) -> Iterator[np.ndarray]:
            while mixer.position < end:
                yield mixer.take(min(end - mixer.position, _PIECE))

        for frame, place, symbols in bursts:
            time = frame * self._period + (self.guard // 2 + place) * link.samples_per_symbol
            yield from until(time - reach(link))
            mixer.add(*render(link, Arrivals(symbols[None], gain, np.zeros(1)), time, np.zeros(1)))
        yield from until(self.samples)


def _highest_peak(link: Link) -> float:
    """Return the size that a sample has when all the symbols around it add up in phase."""
    one = np.ones((1, 1), np.complex64)
    pulse = np.abs(render(link, Arrivals(one, one, np.zeros(1)), 0, np.zeros(1))[1])
    return max(
        float(pulse[phase :: link.samples_per_symbol].sum()) for phase in range(link.samples_per_symbol)
    )


def write_transmission(
    folder: Path,
    transmission: Transmission,
    stream: Stream,
    datatype: str = "cf32_le",
    on_progress: Callable[[int], None] = lambda senders: None,
) -> None:
    """Make a folder with a SigMF pair for each sender, `truth.jsonl` and `link.toml`, whole or not at all."""
    stream = replace(stream, antennas=1, link=transmission.link)
    with _whole_folder(folder) as scratch:
        for name, pieces in transmission.waveforms().items():
            with RecordingWriter(
                scratch / name, stream, datatype, description=f"To transmit: {name}"
            ) as writer:
                for piece in pieces:
                    writer.write(piece)
            on_progress(1)
        (scratch / "truth.jsonl").write_bytes(truth_lines(transmission.truth))
        write_link(scratch / "link.toml", transmission.link)


@contextmanager
def _whole_folder(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder whose files go to `folder` on success. Files of two runs must never mix."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not an empty folder; remove it or give another name")
    home = folder if folder.exists() else folder.parent
    if not (home.is_dir() and os.access(home, os.W_OK)):
        raise InputError(f"cannot write {folder}: {home} is not a folder that can be written; choose another")
    scratch = home / f".{secrets.token_hex(4)}.part"
    scratch.mkdir()
    try:
        yield scratch
        if home == folder:
            for path in scratch.iterdir():
                path.rename(folder / path.name)
        else:
            scratch.rename(folder)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
