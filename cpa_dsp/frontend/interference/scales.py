"""The lengths and the bandwidths that a link's own signals have, against which an interferer stands out."""

import math
from typing import NamedTuple

from ...air.link import Link

_BLOCK = 8192  # an estimate from n samples leaves about 1/n of the users' power behind
_BLOCK_SYMBOLS = 1024  # and a notch takes one part in this many from a narrow user
_MOST_BLOCK_VALUES = 1 << 22  # samples × antennas


class LinkScales(NamedTuple):
    """Lengths are in samples, and bands are shares of the sampled band."""

    slot: int
    period: int
    """From the start of a slot to that of the next in time."""
    symbol: float
    """A slot's length over its symbols: the inverse of one user's bandwidth."""
    frame: int
    beacon: int
    fft_size: int
    """The lag at which a cyclic prefix repeats, if a user fills only a part of the link's band; or 0."""
    band: float
    """What the users fill together."""
    guard_band: float
    """What they leave empty."""

    @classmethod
    def of(cls, link: Link, oversampling: float = 1.0) -> "LinkScales":
        """`oversampling` is the rate of the samples over that of the link."""
        modem = link.modem
        fft_size = modem.offset_unit if modem.bands > 1 else 0
        lengths = (modem.slot_samples, modem.row_period, link.frame_samples, modem.beacon_samples, fft_size)
        slot, period, frame, beacon, fft_size = (math.ceil(length * oversampling) for length in lengths)
        edge = max(abs(edge) for band in range(modem.bands) for edge in modem.band(band)) / oversampling
        band, guard_band = min(modem.occupancy / oversampling, 1.0), max(1 - 2 * edge, 0.0)
        return cls(
            slot, period, modem.symbol_period * oversampling, frame, beacon, fft_size, band, guard_band
        )

    @property
    def lag(self) -> int:
        """A distance at which a user's samples are unrelated, with room for a capture that is oversampled."""
        return max(round(4 * self.symbol), 32)

    def block(self, antennas: int) -> int:
        """Return how many samples are surveyed together: whole slots, unless one is too long."""
        wanted = max(round(_BLOCK_SYMBOLS * self.symbol), _BLOCK)
        length = min(wanted, max(_MOST_BLOCK_VALUES // antennas, _BLOCK // 2))
        return length // self.period * self.period or length
