"""Frames for the receivers' tests, and a count of what a receiver made of one."""

import numpy as np

from cpa_dsp import Link
from cpa_dsp.receivers import Receiver
from cpa_dsp.simulation import Scenario, simulate_frame

SETUP_A = Link(slots=40, slot_length=256, pilots=32, replicas=2)
SMALL = Link(slots=10, slot_length=128, pilots=8, replicas=2)


def gaussian(generator, *shape):
    return (generator.standard_normal((*shape, 2), np.float32) * np.float32(0.5**0.5)).view(np.complex64)[
        ..., 0
    ]


def frame_of(link, antennas, users, number=0, **options):
    return simulate_frame(Scenario(link, antennas, users, **options), number)


def decode_frame(frame, receiver="subspace", slots=None, **settings):
    """Return the result, having checked that each packet in it was sent, and is there once."""
    result = Receiver(frame.link, receiver, **settings).decode(frame.slots if slots is None else slots)
    found = list(zip(result.seeds.tolist(), map(bytes, result.payloads), strict=True))
    assert len(set(found)) == len(found)
    assert set(found) <= set(zip(frame.seeds.tolist(), map(bytes, frame.payloads), strict=True))
    return result


def decoded(frame, receiver="subspace", **settings):
    return len(decode_frame(frame, receiver, **settings).seeds)
