"""One frame at one sample a symbol: Y = Σ h·x + noise in each slot."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..air.link import Link
from ..air.packet import USER_BITS, build_packets, data_symbols, make_seeds, split_seeds
from ..air.schedule import schedule
from ..air.symbols import pilot_book
from ..packets import Packet
from .fading import Fading, complex_normal, phasors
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


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The n bursts that reach the array together."""

    symbols: np.ndarray
    """(n, length) complex64, each turning at its sender's carrier offset"""
    channels: np.ndarray
    """(n, M) complex64, near-far included"""
    delays: np.ndarray
    """(n,) in symbols"""


def slot_arrivals(scenario: Scenario, traffic: Traffic) -> Iterator[Arrivals]:
    """Yield what arrives in each slot of a frame."""
    length = scenario.link.slot_length
    level, offset, delay = scenario.generator(Draw.USERS, traffic.frame).uniform(-1, 1, (3, scenario.users))
    amplitudes = (10 ** (level * scenario.near_far_db / 20)).astype(np.float32)
    fading = Fading(scenario, scenario.users, scenario.generator(Draw.FADING, traffic.frame))
    for slot, (active, symbols) in enumerate(traffic.bursts()):
        if scenario.user_offset:
            times = slot * length + np.arange(length)
            symbols *= phasors(np.outer(offset[active] * scenario.user_offset, times))
        channels = fading.next_slot(active) * amplitudes[active, None]
        yield Arrivals(symbols, channels, delay[active] * scenario.user_delay)


def simulate_frame(scenario: Scenario, frame: int = 0, *, keep_channels: bool = False) -> SimulatedFrame:
    """Return one frame's slots as a perfect array and front end would give them, with the truth.

    The result depends on the scenario and `frame` alone, so frames can be made anywhere, in any order.
    Fading, near-far, the users' carrier offsets and noise apply; the settings from `user_delay` on act
    on the sample stream, which `simulate` makes.
    """
    link, traffic = scenario.link, draw_traffic(scenario, frame)
    noise = scenario.generator(Draw.NOISE, frame)
    slots = np.empty((link.slots, link.slot_length, scenario.antennas), np.complex64)
    channels = []
    for heard, arrivals in zip(slots, slot_arrivals(scenario, traffic), strict=True):
        np.matmul(arrivals.symbols.T, arrivals.channels, out=heard)
        if scenario.noise_power:
            heard += complex_normal(noise, heard.shape, scenario.noise_power)
        if keep_channels:
            channels.append(arrivals.channels)
    return SimulatedFrame(**vars(traffic), slots=slots, channels=channels if keep_channels else None)
