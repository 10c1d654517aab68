"""One frame at one sample a symbol: Y = Σ h·x + noise in each slot."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..air.link import Link
from ..air.packet import USER_BITS, build_packets, data_symbols, make_seeds, split_seeds
from ..air.schedule import schedule
from ..air.symbols import beacon_symbols, pilot_book
from ..air.waveforms import Waveform
from ..errors import InputError
from ..packets import Packet
from .fading import Fading, complex_normal
from .multipath import Paths, draw_paths
from .radios import Radios
from .scenario import Draw, Scenario


@dataclass(frozen=True, eq=False)
class Traffic:
    """The K packets of one frame, and where they are sent."""

    link: Link
    frame: int
    seeds: np.ndarray
    """(K,) int64: sequence·2²⁴ + user"""
    payloads: np.ndarray
    """(K, P) uint8"""
    schedule: np.ndarray
    """(K, Δ) int16: the pilot in each slot, or −1. Under `activity` a packet may have no slot."""

    @property
    def truth(self) -> list[Packet]:
        users, sequences = split_seeds(self.seeds)
        rows = zip(users.tolist(), sequences.tolist(), map(bytes, self.payloads), strict=True)
        return [Packet(self.frame, *row) for row in rows]

    def bursts(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield, for each slot, the indices (n,) of the packets in it and their bursts (n, L)."""
        data = data_symbols(self.link, build_packets(self.seeds, self.payloads))
        for pilots in self.schedule.T:
            active = np.flatnonzero(pilots >= 0)
            yield active, np.hstack([pilot_book(self.link.pilots)[pilots[active]], data[active]])


@dataclass(frozen=True, eq=False)
class SimulatedFrame(Traffic):
    """A frame's traffic and what the array hears of it."""

    slots: np.ndarray
    """(Δ, L, M) complex64"""
    channels: list[np.ndarray] | None
    """If asked for: in each slot (n, M), a row for each packet that it holds, in the packets' order."""


def draw_traffic(scenario: Scenario, frame: int) -> Traffic:
    """Return the packets of a frame: distinct random users with random sequence numbers and payloads."""
    generator, link, count = scenario.generator(Draw.PACKETS, frame), scenario.link, scenario.users
    users = np.sort(generator.choice(1 << USER_BITS, count, replace=False))
    seeds = make_seeds(users, generator.integers(0, 256, count))
    payloads = generator.integers(0, 256, (count, link.payload_bytes), np.uint8)
    return Traffic(link, frame, seeds, payloads, schedule(link, seeds))


class Users(NamedTuple):
    """How a frame's K users differ from the beacon, in the units of `Scenario`. Each is (K,)."""

    amplitudes: np.ndarray
    offsets: np.ndarray
    delays: np.ndarray


def draw_users(scenario: Scenario, frame: int) -> Users:
    level, offset, delay = scenario.generator(Draw.USERS, frame).uniform(-1, 1, (3, scenario.users))
    whole = scenario.link.modem.whole_samples
    return Users(
        (10 ** (level * scenario.near_far_db / 20)).astype(np.float32),
        offset * scenario.user_offset,
        np.rint(delay * (scenario.user_delay + 0.499)) if whole else delay * scenario.user_delay,
    )


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The n bursts of one slot, or the beacon."""

    slot: int | None
    """None for the beacon."""
    symbols: np.ndarray
    """(n, length) complex64"""
    channels: np.ndarray
    """(n, M) complex64, near-far included; with `paths`, their sum"""
    delays: np.ndarray
    """(n,), in the waveform's `delay_unit`"""
    offsets: np.ndarray | None = None
    """(n,), the senders' carriers, in cycles an `offset_unit`"""
    paths: Paths | None = None
    distort: Callable[[np.ndarray], np.ndarray] | None = None
    """What the senders' radios do to their samples (n, T), which may have silence around them."""

    def turned(self, modem: Waveform) -> np.ndarray:
        """Return the symbols, each with the phase that its sender's carrier has reached."""
        if self.offsets is None or self.slot is None:
            return self.symbols
        return modem.turned(self.symbols, self.slot, self.offsets)


def beacon_arrivals(scenario: Scenario, frame: int) -> Arrivals:
    """Return the beacon of a frame: on time, on frequency, at unit power, and by its own channel."""
    generator, symbols = scenario.generator(Draw.BEACON, frame), beacon_symbols(scenario.link.beacon_length)
    paths = draw_paths(scenario, 1, generator) if scenario.has_paths else None
    channels = paths.gains.sum(axis=1) if paths else Fading(scenario, 1, generator).next_slot(np.arange(1))
    return Arrivals(None, symbols[None], channels, np.zeros(1), paths=paths)


def slot_arrivals(scenario: Scenario, traffic: Traffic) -> Iterator[Arrivals]:
    """Yield what arrives in each slot of a frame."""
    users, generator = draw_users(scenario, traffic.frame), scenario.generator(Draw.FADING, traffic.frame)
    if scenario.has_paths:
        every_path = draw_paths(scenario, scenario.users, generator)
        every_path.gains[:] *= users.amplitudes[:, None, None]
    else:
        fading = Fading(scenario, scenario.users, generator)
    radios = Radios(scenario, traffic.frame, users.offsets) if scenario.has_radios else None
    for slot, (active, symbols) in enumerate(traffic.bursts()):
        paths = every_path.of(active) if scenario.has_paths else None
        channels = (
            paths.gains.sum(axis=1) if paths else fading.next_slot(active) * users.amplitudes[active, None]
        )
        offsets = users.offsets[active] if scenario.user_offset else None
        distort = partial(radios.distort, active, slot) if radios else None
        yield Arrivals(slot, symbols, channels, users.delays[active], offsets, paths, distort)


def simulate_frame(scenario: Scenario, frame: int = 0, *, keep_channels: bool = False) -> SimulatedFrame:
    """Return one frame's slots as a perfect array and front end would give them, with the truth.

    The result depends on the scenario and `frame` alone, so frames can be made anywhere, in any order.
    Fading, near-far, the users' carrier offsets and noise apply; the settings from `user_delay` on act
    on the sample stream, which `simulate` makes.
    """
    if scenario.has_paths:
        raise InputError("multipath and Doppler act on the sample stream; use simulate, not simulate_frame")
    link, traffic = scenario.link, draw_traffic(scenario, frame)
    noise = scenario.generator(Draw.NOISE, frame)
    slots = np.empty((link.slots, link.slot_length, scenario.antennas), np.complex64)
    channels = []
    for heard, arrivals in zip(slots, slot_arrivals(scenario, traffic), strict=True):
        np.matmul(arrivals.turned(link.modem).T, arrivals.channels, out=heard)
        if scenario.noise_power:
            heard += complex_normal(noise, heard.shape, scenario.noise_power)
        if keep_channels:
            channels.append(arrivals.channels)
    return SimulatedFrame(**vars(traffic), slots=slots, channels=channels if keep_channels else None)
