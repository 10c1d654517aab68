"""The matched filter of a pulse, and the low-pass filters that decimate and interpolate."""

import math

import numpy as np

from ...air.link import Link
from ...air.waveforms.single_carrier import root_raised_cosine as root_raised_cosine
from .decimating import Filter

_TABLE_STEPS = 1024  # in a symbol
_KAISER = 5.0  # of the low-pass filters' window: about 50 dB


def matched_filter(link: Link, span: float | None = None) -> Filter:
    """Return the filter for a link's pulse, cut off `span` symbols from its peak.

    By default the cut leaves interference between symbols more than 40 dB down, for a rolloff of 0.05 or
    more. For the `symbol` waveform the filter just picks the nearest sample.
    """
    oversampling, rolloff = link.modem.pulse or (1, None)
    if rolloff is None:
        return Filter(np.ones_like, 0, 1)
    span = span or min(max(math.ceil(2.1 / rolloff), 4), 48)
    return Filter(
        lambda offsets: root_raised_cosine(offsets / oversampling, rolloff) / math.sqrt(oversampling),
        math.ceil(span * oversampling),
        _TABLE_STEPS // oversampling | 1,
    )


def interpolator(link: Link) -> Filter:
    """Return a filter that gives the signal between its samples, and leaves the pulse's band as it is."""
    oversampling, rolloff = link.modem.pulse or (1, None)
    if rolloff is None:
        return low_pass(1)
    transition = 1 - (1 + rolloff) / oversampling  # cycles a sample, from the band's edge to its image's
    return _windowed_sinc(1, math.ceil(1.5 / max(transition, 0.1)))


def low_pass(step: int) -> Filter:
    """Return the filter to apply before keeping one sample in `step`."""
    return _windowed_sinc(step, 6 * step) if step > 1 else Filter(np.ones_like, 0, 1)


def _windowed_sinc(step: int, reach: int) -> Filter:
    def response(offsets: np.ndarray) -> np.ndarray:
        taper = np.i0(_KAISER * np.sqrt(1 - (offsets / (reach + 0.5)) ** 2)) / np.i0(_KAISER)
        return np.sinc(offsets / step) * taper / step

    return Filter(response, reach, _TABLE_STEPS // step | 1)
