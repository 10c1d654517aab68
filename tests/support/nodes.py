"""A node's surroundings, made without the package's own interpolation, and a measure of its bursts."""

from dataclasses import dataclass, replace

import numpy as np

from benchmarks.node_crowd import LINKS, PAD, burst_errors, delayed
from cpa_dsp import Link, Stream
from cpa_dsp.air.symbols import beacon_symbols
from cpa_dsp.messages import Notice
from cpa_dsp.node.node import Node, NodeParams

RRC, OFDM = LINKS["rrc"], LINKS["ofdm"]
SHORT = replace(RRC, slots=8)


@dataclass
class Heard:
    """A beacon train as a radio with a clock error and a carrier offset hears it."""

    link: Link
    frames: int = 10
    clock: float = 25e-6
    offset: float | None = None
    """In cycles a sample. By default that of the same crystal at 915 MHz and 1 MS/s."""
    silence: int = 512
    first: float = 3000.3
    snr_db: float = 10.0
    missing: tuple = ()
    paths: tuple = ((0.0, 1.0),)
    keeps_phase: bool = True
    seed: int = 0

    def __post_init__(self):
        self.offset = -915 * self.clock if self.offset is None else self.offset
        self.period = (self.link.frame_samples + self.silence) * (1 + self.clock)
        random, modem = np.random.default_rng(self.seed), self.link.modem
        count = round(self.first + self.frames * self.period)
        self.samples = (
            random.standard_normal(2 * count).view(complex) * (10 ** (-self.snr_db / 10) / 2) ** 0.5
        )
        beacon = modem.modulate(beacon_symbols(self.link.beacon_length), None)
        for frame in sorted(set(range(self.frames)) - set(self.missing)):
            turn = 1 if self.keeps_phase else np.exp(2j * np.pi * random.random())
            for delay, gain in self.paths:
                self.add(self.start(frame) + delay - modem.tail, beacon * gain * turn)

    def start(self, frame, slot=None):
        later = 0 if slot is None else self.link.modem.slot_start(slot) * (1 + self.clock)
        return self.first + frame * self.period + later

    def add(self, time, samples):
        samples = delayed(samples, time % 1)
        places = int(time // 1) - PAD + np.arange(len(samples))
        inside = (places >= 0) & (places < len(self.samples))
        self.samples[places[inside]] += (samples * np.exp(2j * np.pi * self.offset * places))[inside]

    def errors(self, sent, packets):
        """Return the worst delay and carrier offset of the packets in `sent`, in the waveform's units."""
        found = [
            error
            for packet in packets
            for error in burst_errors(
                self.link, sent, packet, self.start(packet.frame), self.clock, self.offset
            )
        ]
        return np.abs(found).max(axis=0)


def follow(link, samples, piece=1 << 16, frequency=915e6, users=(7,), **params):
    """Return what a node sends for these samples, its packets and its notices."""
    stream = Stream(antennas=1, link=link, sample_rate=1e6, frequency=frequency)
    params = NodeParams(**{"users": users, "lead": link.frame_samples / 2} | params)
    node = Node(stream, params, lambda user: b"hello")
    sent, packets, notices = np.zeros(len(samples) + 20 * link.frame_samples, np.complex64), [], []
    for start in range(0, len(samples), piece):
        for item in node.push(start, samples[start : start + piece].astype(np.complex64)):
            if isinstance(item, Notice):
                notices.append(item)
                continue
            packets += item.packets
            for first, burst in item.bursts:
                sent[first : first + len(burst)] += burst
    return sent, packets, notices
