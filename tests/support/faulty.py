"""Captures with the faults that diagnosis is to find."""

from functools import cache
from itertools import cycle

import numpy as np

from cpa_dsp import Link, Scenario, simulate

TOPICS = {"swapped_iq", "skew", "layout", "sample_rate"}
_KEYS = {"slots": 8, "slot_length": 96, "pilots": 8, "replicas": 2}
_RRC = {"waveform": "rrc", "samples_per_symbol": 2, "rolloff": 0.35}
_OFDM = _KEYS | {"waveform": "ofdm", "slots": 12}
LINKS = {
    "symbol": Link(**_KEYS),
    "symbol+beacon": Link(**_KEYS, beacon_length=64),
    "rrc": Link(**_KEYS, **_RRC),
    "rrc+beacon": Link(**_KEYS, **_RRC, beacon_length=128),
    "ofdm": Link(**_OFDM),
    "ofdm+beacon": Link(**_OFDM, beacon_length=192),
}


def in_turn(cases, links_each=2):
    """Pair each case with a few of the links, so that all links are met without all pairs being run."""
    names = cycle(["symbol", "ofdm+beacon", "rrc+beacon", "ofdm", "symbol+beacon", "rrc"])
    return [(next(names), case) for case in cases for _ in range(links_each)]


@cache
def capture_on(name, **air):
    link = LINKS[name]
    air = {
        "antennas": 8,
        "users": 8,
        "snr_db": 18,
        "frames": 4,
        "silence": 80 * bool(link.beacon_length),
    } | air
    return simulate(Scenario(link, **air))


def delayed(samples, delays):
    """Make antenna m late by delays[m] samples."""
    margin = max(map(abs, delays))
    padded = np.pad(samples, ((margin, margin), (0, 0)))
    return np.column_stack([padded[margin - d :][: len(samples), m] for m, d in enumerate(delays)])


def swapped(samples, antennas):
    out = samples.copy()
    out[:, antennas] = 1j * out[:, antennas].conj()
    return out


def findings(decoded):
    return [notice for notice in decoded.notices if notice.topic in TOPICS]


def lost(capture, decoded):
    return len({packet.identity for packet in capture.truth} - {packet.identity for packet in decoded})
