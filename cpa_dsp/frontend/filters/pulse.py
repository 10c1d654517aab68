"""The root-raised-cosine pulse and its matched filter."""

import math

import numpy as np

from ...air.link import Link
from .decimating import Filter

_TABLE_STEPS = 1024  # in a symbol


def root_raised_cosine(time: np.ndarray, rolloff: float) -> np.ndarray:
    """Return the pulse of unit energy at times given in symbols, in a form that never divides by zero."""
    edge = np.sinc(rolloff * time + 0.25) * np.cos(np.pi * (time + 0.25))
    other_edge = np.sinc(rolloff * time - 0.25) * np.cos(np.pi * (time - 0.25))
    return (1 - rolloff) * np.sinc((1 - rolloff) * time) + rolloff * (edge + other_edge)


def matched_filter(link: Link, span: float | None = None) -> Filter:
    """Return the filter for a link's pulse, cut off `span` symbols from its peak.

    By default the cut leaves interference between symbols more than 40 dB down, for a rolloff of 0.05 or
    more. For the `symbol` waveform the filter just picks the nearest sample.
    """
    rolloff, oversampling = link.rolloff, link.samples_per_symbol
    if rolloff is None:
        return Filter(np.ones_like, 0, 1)
    span = span or min(max(math.ceil(2.1 / rolloff), 4), 48)
    return Filter(
        lambda offsets: root_raised_cosine(offsets / oversampling, rolloff) / math.sqrt(oversampling),
        math.ceil(span * oversampling),
        _TABLE_STEPS // oversampling | 1,
    )
