"""The beacon as the search sees it: known values, evenly spaced at the output of a filter."""

import math
from typing import NamedTuple

import numpy as np

from ...air.link import Link
from ...air.symbols import beacon_symbols
from ..filters.decimating import Filter
from ..filters.pulse import low_pass, matched_filter

_MOST_FILL = 0.75  # of the band after decimation


class Template(NamedTuple):
    core: np.ndarray
    """(N,) complex64 at unit power. The ends are left off, as the slots on either side can leak into them."""
    lead: int
    """The samples from the beacon's start to the core's."""
    step: int
    """The samples between two values."""
    filter: Filter
    phases: int
    """The times in a step at which the search looks."""
    apart: int
    """The samples within which only the strongest candidate counts."""
    most_offset: float
    """In cycles a step."""
    freedom: float
    """The share of the values that are independent."""


def beacon_template(link: Link, span: float | None = None) -> Template:
    """Return a beacon's symbols if they are pulses, cut off after `span` symbols; else its samples."""
    modem, length = link.modem, link.beacon_length
    if modem.pulse:
        step, guard = modem.pulse.samples_per_symbol, min(length // 16, 4)
        phases = min(n for n in range(min(step, 2), step + 1) if step % n == 0)
        core, apart = beacon_symbols(length)[guard : length - guard], min(length // 2 + 1, 16) * step
        return Template(
            core, guard * step, step, matched_filter(link, span), phases, apart, modem.most_offset, 1
        )
    offset = modem.most_offset / modem.offset_unit
    edge = max(-modem.band(0)[0], modem.band(modem.bands - 1)[1]) + offset
    step, lead = max(math.floor(_MOST_FILL / (2 * edge)), 1), modem.beacon_samples // 16
    core = modem.beacon[lead : modem.beacon_samples - lead : step]
    core = core / np.sqrt(np.mean(np.abs(core) ** 2))
    apart = min(
        modem.beacon_samples, round(modem.offset_unit) + 2 * modem.reach
    )  # a prefix's echo is within it
    freedom = min(length * step / modem.beacon_samples, 1)
    return Template(core, lead, step, low_pass(step), 1, apart, offset * step, freedom)
