"""Waveforms for real radios: one for the beacon and one for each user, all of one length and scale."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..air.link import Link
from ..air.packet import build_packets, data_symbols, make_seeds
from ..air.schedule import schedule
from ..air.symbols import beacon_symbols, pilot_book
from ..errors import InputError
from ..packets import Packet
from .mixer import Mixer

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


def packet_bursts(link: Link, packet: Packet) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each slot that a packet is sent in, with its burst (L,). The payload must be whole."""
    seeds = make_seeds(np.array([packet.user]), np.array([packet.sequence]))
    data = data_symbols(link, build_packets(seeds, np.frombuffer(packet.payload, np.uint8)[None]))[0]
    pilots = schedule(link, seeds)[0]
    for slot in np.flatnonzero(pilots >= 0).tolist():
        yield slot, np.concatenate([pilot_book(link.pilots)[pilots[slot]], data])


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
    """Symbols (for `ofdm`, samples) of silence with each frame, half before it and half after."""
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
        return self.link.frame_samples + round(self.guard * self.link.modem.delay_unit)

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
        return sum(not any(packet_bursts(self.link, one)) for one in self.truth) if self.link.activity else 0

    def waveforms(self) -> dict[str, Iterator[np.ndarray]]:
        """Return, by name, each sender's samples as consecutive pieces (n, 1) complex64."""
        by_user = defaultdict(list)
        for packet in self.truth:
            by_user[packet.user].append(packet)
        senders = {f"user-{user}": self._user_bursts(by_user[user]) for user in sorted(by_user)}
        if self.link.beacon_length:
            beacon = beacon_symbols(self.link.beacon_length)
            senders = {"beacon": ((frame, None, beacon) for frame in range(self.frames))} | senders
        return {name: self._shape(bursts) for name, bursts in senders.items()}

    def _user_bursts(self, packets: list[Packet]) -> Iterator[tuple[int, int | None, np.ndarray]]:
        """Yield the frame, the slot and the symbols."""
        for packet in packets:
            yield from ((packet.frame, *burst) for burst in packet_bursts(self.link, packet))

    def _shape(self, bursts: Iterable[tuple[int, int | None, np.ndarray]]) -> Iterator[np.ndarray]:
        mixer, modem = Mixer(1), self.link.modem
        gain, silence = np.float32(self.peak / modem.peak), round(self.guard // 2 * modem.delay_unit)

        def until(end: int) -> Iterator[np.ndarray]:
            while mixer.position < end:
                yield mixer.take(min(end - mixer.position, _PIECE))

        for frame, slot, symbols in bursts:
            first = (
                frame * self._period + silence + (0 if slot is None else modem.slot_start(slot)) - modem.tail
            )
            yield from until(first)
            mixer.add(first, gain * modem.modulate(symbols[None], slot).T)
        yield from until(self.samples)
