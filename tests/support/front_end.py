"""Running the front end's blocks on arrays."""

from dataclasses import dataclass, replace

import numpy as np

from cpa_blocks import (
    Conditioner,
    Demodulator,
    InterferenceCanceller,
    MatchedFilter,
    PilotEstimator,
    Synchronizer,
)
from cpa_dsp import Link, Notice, Samples, Stream

PLAIN = Link(slots=8, slot_length=128, pilots=8, replicas=2)
SHAPED = replace(PLAIN, waveform="rrc", samples_per_symbol=2, rolloff=0.35)
PLAIN_BEACON = replace(PLAIN, beacon_length=128)
SHAPED_BEACON = replace(SHAPED, beacon_length=128)
GUARDED = replace(SHAPED_BEACON, slot_guard=8)
OFDM = replace(PLAIN, slots=18, waveform="ofdm")
OFDM_BEACON = replace(OFDM, beacon_length=192)
LINKS = {"plain": PLAIN, "shaped": SHAPED, "plain beacon": PLAIN_BEACON, "shaped beacon": SHAPED_BEACON}


def as_int16(samples):
    parts = samples.view(np.float32).reshape(*samples.shape, 2)
    return np.rint(parts * (16000 / np.abs(parts).max())).astype(np.int16)


def messages(samples, link=None, chunk=4096, gap=None, shift=0, sample_rate=1e6):
    """Cut samples into messages. Those in `gap` are left out, and those after it move on by `shift`."""
    stream = Stream(antennas=samples.shape[1], link=link, sample_rate=sample_rate)
    low, high = gap or (len(samples), len(samples))
    return [
        Samples(stream=stream, start=start + moved, data=samples[start : min(start + chunk, stop)])
        for first, stop, moved in ((0, low, 0), (high, len(samples), shift))
        for start in range(first, stop, chunk)
    ]


@dataclass
class Result:
    messages: list
    notices: list

    def column(self, name):
        return np.concatenate([getattr(message, name) for message in self.messages])

    @property
    def frames(self):
        return self.column("frame")[self.column("slot") == 0].tolist() if self.messages else []

    @property
    def warnings(self):
        return [notice for notice in self.notices if notice.warning]

    def packets(self):
        """Decode the slots, and return (frame, seed) of each packet."""
        assert self.column("slot").tolist() == list(range(self.messages[0].stream.link.slots)) * len(
            self.frames
        )
        decoded = run(
            self.messages, PilotEstimator(), MatchedFilter(), Demodulator(), InterferenceCanceller()
        )
        return seeds_of(packet for message in decoded.messages for packet in message)


def run(inputs, *blocks):
    """Run blocks one after the other; by default, the usual two."""
    notices = []
    for block in blocks or (Conditioner(), Synchronizer()):
        items = block.run(inputs)
        notices += [item for item in items if isinstance(item, Notice)]
        inputs = [item for item in items if not isinstance(item, Notice)]
    return Result(inputs, notices)


def seeds_of(packets):
    return {(packet.frame, packet.sequence << 24 | packet.user) for packet in packets}


def identities(packets):
    return sorted(packet.identity for packet in packets)


def sent(capture, frames=None):
    """Return (frame, seed) of each packet sent."""
    return seeds_of(packet for packet in capture.truth if frames is None or packet.frame in frames)


def error_db(slots, reference):
    """Return the error's power over the signal's, allowing each slot and antenna a gain of its own."""
    gains = np.sum(slots * reference.conj(), 1, keepdims=True) / np.sum(
        np.abs(reference) ** 2, 1, keepdims=True
    )
    return 10 * np.log10(np.sum(np.abs(slots - gains * reference) ** 2) / np.sum(np.abs(slots) ** 2) + 1e-30)
