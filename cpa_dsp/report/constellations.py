"""A fair sample of packets, each with its symbols before and after cancellation."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..messages import Decisions, Packets

SAMPLED_PACKETS = 96
SAMPLED_SYMBOLS = 32
MAX_WAITING_BYTES = 64 << 20


@dataclass(eq=False)
class SampledPacket:
    lot: float
    """Drawn at random: the lowest are kept."""
    frame: int
    slot: int
    pilot: int
    round: int
    after: np.ndarray | None
    before: np.ndarray | None = None
    """The matched filter's output at its slot and pilot, with nothing cancelled."""


class _FirstPass(NamedTuple):
    """The part of a `Decisions` that is needed, so that its raw slots are not kept alive."""

    frame: np.ndarray
    slot: np.ndarray
    symbols: np.ndarray


class Constellations:
    """Either tap may run ahead. A first pass waits, within a bound, until its frames are finished."""

    def __init__(self) -> None:
        self.packets: list[SampledPacket] = []
        self._lots = np.random.default_rng(0)
        self._waiting: deque[_FirstPass] = deque()
        self._waiting_bytes = 0
        self._finished = -1

    def add_decisions(self, message: Decisions) -> None:
        if not len(message):
            return
        first_pass = _FirstPass(message.frame, message.slot, message.symbols)
        for packet in self.packets:
            if packet.before is None:
                _match(packet, first_pass)
        if message.frame[-1] > self._finished and self._waiting_bytes < MAX_WAITING_BYTES:
            self._waiting.append(first_pass)
            self._waiting_bytes += message.symbols.nbytes

    def add_packets(self, message: Packets) -> None:
        lots = self._lots.random(len(message))
        bar = self.packets[-1].lot if len(self.packets) == SAMPLED_PACKETS else 1
        if len(drawn := np.flatnonzero(lots < bar)):
            for row in drawn[np.argsort(lots[drawn])[:SAMPLED_PACKETS]]:
                self.packets.append(self._sample(message, row, lots[row]))
            self.packets = sorted(self.packets, key=lambda packet: packet.lot)[:SAMPLED_PACKETS]
        if message.finished:
            self._finished = message.finished[-1].frame
        while self._waiting and self._waiting[0].frame[-1] <= self._finished:
            self._waiting_bytes -= self._waiting.popleft().symbols.nbytes

    def _sample(self, message: Packets, row: int, lot: float) -> SampledPacket:
        frame, slot, pilot, found_in = (
            int(column[row]) for column in (message.frame, message.slot, message.pilot, message.round)
        )
        after = None if message.symbols is None else _thinned(message.symbols[row])
        packet = SampledPacket(lot, frame, slot, pilot, found_in, after)
        for first_pass in self._waiting:
            _match(packet, first_pass)
        return packet


def _match(packet: SampledPacket, first_pass: _FirstPass) -> None:
    if first_pass.frame[0] <= packet.frame <= first_pass.frame[-1]:
        for row in np.flatnonzero((first_pass.frame == packet.frame) & (first_pass.slot == packet.slot)):
            packet.before = _thinned(first_pass.symbols[row, packet.pilot])


def _thinned(symbols: np.ndarray) -> np.ndarray:
    return symbols[:: max(len(symbols) // SAMPLED_SYMBOLS, 1)][:SAMPLED_SYMBOLS].copy()
