"""32 nodes with crystals of their own follow the beacon to an array: python benchmarks/node_crowd.py [SEEDS]

The loop is closed, with no sockets: each node hears the beacon at 10 dB, the others 10 dB above it and itself
30 dB above it. Every burst is compared with one that has the beacon's time and carrier exactly. Then one
radio stands in for many users, who share its channel.
"""

import logging
import sys
from typing import NamedTuple

import numpy as np
from scipy import fft

from cpa_dsp import Link, Packet, Stream, decode
from cpa_dsp.files.payloads import Payloads
from cpa_dsp.node.node import Node, NodeParams
from cpa_dsp.node.shaping import ShapedFrame
from cpa_dsp.simulation.medium import Crystal, Medium, Room
from cpa_dsp.transmitter.transmission import packet_bursts

_SLOTS = {"slot_length": 256, "pilots": 32, "replicas": 2}
LINKS = {
    "rrc": Link(slots=40, **_SLOTS, beacon_length=128, waveform="rrc", samples_per_symbol=2, rolloff=0.35),
    "ofdm": Link(slots=24, **_SLOTS, beacon_length=192, waveform="ofdm"),
}
LIMITS = {"rrc": (0.25, 1e-3), "ofdm": (1.0, 0.0045)}
"""Of the delay and the carrier offset: symbols and cycles a symbol, or samples and subcarrier spacings."""
PAD = 64
_LEAD, _PIECE, _FINE = 20_000, 8000, 8


class Result(NamedTuple):
    sent: int
    decoded: int
    false: int
    first_frame: int
    """Of the node that began last; the first beacon is frame 0's."""
    delay: float
    carrier_offset: float


def delayed(samples: np.ndarray, delay: float, pad: int = PAD) -> np.ndarray:
    """Return samples with `pad` zeros at each end, `delay` later."""
    padded = np.pad(samples, pad)
    return fft.ifft(fft.fft(padded) * np.exp(-2j * np.pi * fft.fftfreq(len(padded)) * delay))


def _tone(values: np.ndarray) -> float:
    """Return the strongest frequency, in cycles a value."""
    levels = np.abs(fft.fft(values, _FINE * fft.next_fast_len(len(values))))
    best = int(levels.argmax())
    before, top, after = levels.take([best - 1, best, best + 1], mode="wrap")
    return ((best + (before - after) / (before - 2 * top + after) / 2) / len(levels) + 0.5) % 1 - 0.5


def burst_errors(
    link: Link, sent: np.ndarray, packet: Packet, start: float, clock: float, offset: float
) -> list:
    """Return how late and how high each of a packet's bursts is in `sent`, in the waveform's own units.

    To be right, its frame begins at index `start`, is stretched by `clock`, and has the carrier `offset`.
    """
    modem, errors = link.modem, []
    rows: dict[int, np.ndarray] = {}  # replicas that lie side by side in frequency are one burst
    for slot, symbols in packet_bursts(link, packet):
        rows[modem.slot_start(slot)] = rows.get(modem.slot_start(slot), 0) + modem.modulate(symbols, slot)
    for begin, ideal in rows.items():
        time = start + begin * (1 + clock) - modem.tail + clock * len(ideal) / 2
        places = int(time // 1) - PAD + np.arange(len(ideal) + 2 * PAD)
        burst, ideal = sent[places] * np.exp(-2j * np.pi * offset * places), delayed(ideal, time % 1)
        carrier = _tone(burst * ideal.conj())
        burst *= np.exp(-2j * np.pi * carrier * np.arange(len(burst)))
        delay = -_tone(fft.fftshift(fft.fft(burst) * fft.fft(ideal).conj())) * len(burst)
        errors.append((delay / modem.delay_unit, carrier * modem.offset_unit))
    return errors


def _worst(medium: Medium, crystal: Crystal, frames: list[ShapedFrame]) -> np.ndarray:
    sent, errors = np.zeros(medium.time + 4 * medium.period, np.complex64), []
    for frame in frames:
        for first, samples in frame.bursts:
            sent[first : first + len(samples)] = samples
    for packet in (packet for frame in frames for packet in frame.packets):
        start = crystal.index_at(medium.period // 2 + packet.frame * medium.period) - medium.room.radio_delay
        errors += burst_errors(
            medium.link, sent, packet, start, crystal.error, -crystal.offset / (1 + crystal.error)
        )
    return np.abs(errors).max(axis=0)


def run(link: Link, room: Room, frames: int, users_each: int = 1) -> Result:
    """Close the loop until every node has had `frames` frames to send in, from the fifth on."""
    medium, payloads = Medium(link, room), Payloads(link.payload_bytes)
    stream = Stream(antennas=1, link=link, sample_rate=room.sample_rate, frequency=room.frequency)
    groups = np.arange(room.nodes * users_each).reshape(room.nodes, -1).tolist()
    nodes = [
        Node(stream, NodeParams(users=users, lead=_LEAD, delay=room.radio_delay), payloads.take)
        for users in groups
    ]
    shaped: list[list[ShapedFrame]] = [[] for _ in nodes]
    array, positions, stop = [], [0] * room.nodes, 4 + frames
    while medium.time < (stop + 1) * medium.period:
        samples, heard = medium.advance(_PIECE)
        array.append(samples)
        for place, (node, samples) in enumerate(zip(nodes, heard, strict=True)):
            for item in node.push(positions[place], samples):
                if isinstance(item, ShapedFrame) and item.packets[0].frame < stop:
                    shaped[place].append(item)
                    if not all(medium.send(place, *burst) for burst in item.bursts):
                        raise RuntimeError("a burst came after its time")
            positions[place] += len(samples)
    sent = {packet.identity for own in shaped for frame in own for packet in frame.packets}
    decoded = {packet.identity for packet in decode(np.concatenate(array), link)}
    pairs = zip(medium.crystals, shaped, strict=True)
    worst = np.max([_worst(medium, *pair) for pair in pairs], axis=0) if users_each == 1 else (np.nan, np.nan)
    first = max(own[0].packets[0].frame for own in shaped)
    return Result(len(sent), len(sent & decoded), len(decoded - sent), first, *worst)


def main() -> None:
    logging.disable(logging.WARNING)  # of the frames that a shared channel leaves undecoded
    for name, link in LINKS.items():
        for seed in range(int(sys.argv[1]) if sys.argv[1:] else 3):
            result = run(link, Room(nodes=32, seed=seed), frames=24)
            print(
                f"{name}, seed {seed}: {result.decoded} of {result.sent} decoded, {result.false} false; "
                f"all send from frame {result.first_frame}; "
                f"worst delay {result.delay:.3f} of {LIMITS[name][0]}, "
                f"worst carrier {result.carrier_offset:.1e} of {LIMITS[name][1]:.1e}",
                flush=True,
            )
    for name, link in LINKS.items():
        for radios, each in (1, 4), (1, 16), (1, 32):
            result = run(link, Room(nodes=radios), frames=10, users_each=each)
            print(
                f"{name}, {radios} radio(s) of {each} users: {result.decoded / result.sent:.1%}", flush=True
            )


if __name__ == "__main__":
    main()
