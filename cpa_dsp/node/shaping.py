"""A frame's bursts, on this radio's clock and with the carrier offset that the beacon is heard at.

A radio whose carrier is too high hears the beacon too low, by just as much. So a burst that is sent with the
beacon's own offset leaves the antenna on the beacon's carrier.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..air.link import Link
from ..air.waveforms.timing import phasor_ramps
from ..packets import Packet
from ..transmitter.retiming import PAD, retime
from ..transmitter.transmission import packet_bursts


class ShapedFrame(NamedTuple):
    packets: list[Packet]
    """Those that the schedule gives a slot."""
    replicas: list[tuple[int, int]]
    """The place in `packets`, and the index at which the slot begins."""
    bursts: list[tuple[int, np.ndarray]]
    """The first index and the samples (n,) complex64, in order. Slots that touch make one burst."""


def earliest_sample(link: Link) -> int:
    """Return how long after a frame's start its first burst can begin."""
    return link.modem.slot_start(0) - link.modem.tail - PAD - 1


def shape_frame(
    link: Link, packets: Sequence[Packet], start: float, clock: float, frequency: float, peak: float
) -> ShapedFrame:
    """Shape a frame that begins at `start`, at the scale of `cpa transmit` or lower if `peak` needs it."""
    modem, frame = link.modem, ShapedFrame([], [], [])
    slots: dict[int, np.ndarray] = {}
    for packet in packets:
        bursts = list(packet_bursts(link, packet))
        for slot, symbols in bursts:
            slots[slot] = slots.get(slot, 0) + symbols
            frame.replicas.append((len(frame.packets), round(start + modem.slot_start(slot) * (1 + clock))))
        frame.packets.extend([packet] * bool(bursts))
    rows: dict[int, np.ndarray] = {}
    for slot, symbols in sorted(slots.items()):
        begin = modem.slot_start(slot) - modem.tail
        rows[begin] = rows.get(begin, 0) + modem.modulate(symbols, slot)
    for begin, samples in rows.items():
        first, samples = retime(samples, start + begin * (1 + clock), clock)
        samples *= phasor_ramps(np.array(frequency), first - start, len(samples))
        if frame.bursts and first <= frame.bursts[-1][0] + len(frame.bursts[-1][1]):
            earlier, joined = frame.bursts.pop()
            joined = np.pad(joined, (0, first - earlier + len(samples) - len(joined)))
            joined[first - earlier :] += samples
            first, samples = earlier, joined
        frame.bursts.append((first, samples))
    largest = max([modem.peak, *(float(np.abs(samples).max()) for _, samples in frame.bursts)])
    for _, samples in frame.bursts:
        samples *= np.float32(peak / largest)
    return frame


def compile_kernels(link: Link) -> None:
    """Compile or load all that shaping a frame needs."""
    shape_frame(link, [Packet(0, 0, 0, bytes(link.payload_bytes))], 0.0, 0.0, 0.0, 0.5)
