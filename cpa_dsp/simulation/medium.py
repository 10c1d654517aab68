"""The air between a beacon radio, user radios and an array, each with a crystal of its own.

The beacon radio's samples are the reference time t. A radio whose crystal is fast by ε takes its sample
k = k₀ + t·(1 + ε) then, and its carrier is high by ε times the carrier frequency. The beacon reaches each
node, and each burst the array, through those clocks and carriers exactly. The nodes also hear each other
and themselves, but at the nearest whole sample, since that is only interference to them.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..air.link import Link
from ..air.symbols import beacon_symbols
from ..air.waveforms.timing import phasor_ramps
from ..errors import InputError
from ..transmitter.mixer import Mixer
from ..transmitter.retiming import PAD, retime

MAX_NODES = 256
_NOISE_VALUES = 1 << 21  # noise is cut from a pool of this size at random places: drawing it takes too long
_SCALE = 0.01  # of all samples given, so that the loudest fit a radio's range of ±1
_PEAK = 0.8  # a burst with the scale of `cpa transmit` at this peak has a user's power
_LIMITS = {
    "nodes": (1, MAX_NODES),
    "antennas": (1, 256),
    "snr_db": (-50, 100),
    "beacon_snr_db": (-50, 100),
    "ppm": (0, 100),
    "sample_rate": (1e3, 1e8),
    "frequency": (1, 1e11),
    "guard": (0, 1 << 20),
    "delay_spread": (0, 32),
    "radio_delay": (0, 1e4),
    "neighbours_db": (-100, 60),
    "own_db": (-100, 60),
    "seed": (0, math.inf),
}


@dataclass(frozen=True, kw_only=True)
class Room:
    nodes: int = 4
    antennas: int = 16
    snr_db: float = 15.0
    """Of a user and of the beacon, at each antenna of the array."""
    beacon_snr_db: float = 10.0
    """At each node."""
    ppm: float = 25.0
    """Each node's crystal, and the array's, is off by a draw within this."""
    sample_rate: float = 1e6
    frequency: float = 915e6
    guard: int = 256
    """The silence between frames, as in `cpa transmit`."""
    delay_spread: float = 0.0
    """Of every channel, in samples. Its taps are Rayleigh, with exponentially falling power."""
    radio_delay: float = 0.0
    """From receive to transmit in each node's radio, in samples."""
    neighbours_db: float = 10.0
    """How far above the beacon a node hears the others."""
    own_db: float = 30.0
    """And itself."""
    seed: int = 0

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            if not low <= getattr(self, name) <= high:
                raise InputError(f"{name} must be from {low:g} to {high:g}, not {getattr(self, name)}")

    def period(self, link: Link) -> int:
        return link.frame_samples + round(self.guard * link.modem.delay_unit)


class Crystal(NamedTuple):
    error: float
    first: float
    """The sample index at time 0."""
    offset: float
    """Of the carrier, in cycles a reference sample."""

    def index_at(self, time: float) -> float:
        return self.first + time * (1 + self.error)

    def time_at(self, index: float) -> float:
        return (index - self.first) / (1 + self.error)


_REFERENCE = Crystal(0.0, 0.0, 0.0)


class Medium:
    """Takes the nodes' timed bursts, and gives what every radio hears. The channels stay as they are."""

    def __init__(self, link: Link, room: Room) -> None:
        self.link, self.room, self.period = link, room, room.period(link)
        self.time = 0
        """All that was heard before this has been given."""
        self.beacon_is_on = True
        self._random = random = np.random.default_rng(room.seed)
        errors = random.uniform(-room.ppm, room.ppm, room.nodes + 1) * 1e-6
        crystals = [Crystal(one, random.random(), one * room.frequency / room.sample_rate) for one in errors]
        *self.crystals, self._array_crystal = crystals
        *self._uplinks, self._beacon_channel = (self._channel(room.antennas) for _ in crystals)
        self._downlinks = [one / np.linalg.norm(one) for one in (self._channel(1) for _ in self.crystals)]
        self._beacon = link.modem.modulate(beacon_symbols(link.beacon_length), None)
        self._next_beacon = self.period // 2  # so that every radio starts in mid-frame
        self._array, self._crowd, self._nodes = (
            Mixer(room.antennas),
            Mixer(1),
            [Mixer(1) for _ in self.crystals],
        )
        self._pool = self._gaussian(_NOISE_VALUES)

    def send(self, node: int, first: float, samples: np.ndarray) -> bool:
        """Take a node's burst (n,) for its sample index `first`. False if that time has passed."""
        room, crystal = self.room, self.crystals[node]
        time = crystal.time_at(first + room.radio_delay)
        if time < self.time:
            return False
        samples = samples * np.float32(self.link.modem.peak / _PEAK)
        self._array.add(*_carry(samples, time, crystal, self._array_crystal, self._uplinks[node]))
        self._nodes[node].add(round(crystal.index_at(time)), samples[:, None] * 10 ** (room.own_db / 20))
        on_air = samples * phasor_ramps(np.array(crystal.offset), time, len(samples))
        self._crowd.add(round(time), on_air[:, None] * 10 ** (room.neighbours_db / 20))
        return True

    def advance(self, count: int) -> tuple[np.ndarray, list[np.ndarray]]:
        """Let `count` reference samples pass. Return the array's samples (n, M), and each node's (n,)."""
        begin, self.time = self.time, self.time + count
        while (time := self._next_beacon - self.link.modem.tail) - PAD - 2 < self.time:
            self._next_beacon += self.period
            if self.beacon_is_on:
                self._array.add(
                    *_carry(self._beacon, time, _REFERENCE, self._array_crystal, self._beacon_channel)
                )
                for mixer, crystal, channel in zip(self._nodes, self.crystals, self._downlinks, strict=True):
                    mixer.add(*_carry(self._beacon, time, _REFERENCE, crystal, channel))
        crowd, heard = self._crowd.take(count)[:, 0], []
        for mixer, crystal in zip(self._nodes, self.crystals, strict=True):
            samples = self._take(mixer, crystal, self.room.beacon_snr_db)[:, 0]
            shared = min(len(samples), count)
            samples[:shared] += (
                _SCALE * crowd[:shared] * phasor_ramps(np.array(-crystal.offset), begin, shared)
            )
            heard.append(samples)
        return self._take(self._array, self._array_crystal, self.room.snr_db), heard

    def _take(self, mixer: Mixer, crystal: Crystal, snr_db: float) -> np.ndarray:
        samples = mixer.take(max(math.floor(crystal.index_at(self.time)) - mixer.position, 0)) * _SCALE
        values = samples.reshape(-1)
        for done in range(0, len(values), _NOISE_VALUES // 8):
            part = values[done : done + _NOISE_VALUES // 8]
            level = _SCALE * 10 ** (-snr_db / 20) * np.exp(2j * np.pi * self._random.random())
            part += (
                np.complex64(level)
                * self._pool[self._random.integers(_NOISE_VALUES - len(part)) :][: len(part)]
            )
        return samples

    def _gaussian(self, count: int) -> np.ndarray:
        return self._random.standard_normal(2 * count, np.float32).view(np.complex64) * 0.5**0.5

    def _channel(self, antennas: int) -> np.ndarray:
        """Return taps (delays, antennas) with a mean power of 1 on each antenna."""
        spread = self.room.delay_spread
        powers = np.exp(-np.arange(math.ceil(5 * spread) + 1) / (spread or 1))
        gains = np.sqrt(powers / powers.sum()).astype(np.float32)
        return self._gaussian(len(gains) * antennas).reshape(-1, antennas) * gains[:, None]


def _carry(
    samples: np.ndarray, time: float, sender: Crystal, receiver: Crystal, taps: np.ndarray
) -> tuple[int, np.ndarray]:
    """Return the receiver's first index and its samples (n, M) of a burst that leaves at `time`."""
    first, samples = retime(samples, receiver.index_at(time), (1 + receiver.error) / (1 + sender.error) - 1)
    offset = (sender.offset - receiver.offset) / (1 + receiver.error)
    samples *= phasor_ramps(np.array(offset), first, len(samples))
    if len(taps) == 1:
        return first, samples[:, None] * taps
    delayed = np.lib.stride_tricks.sliding_window_view(np.pad(samples, len(taps) - 1), len(taps))
    return first, np.ascontiguousarray(delayed) @ np.ascontiguousarray(taps[::-1])
