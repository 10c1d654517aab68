"""The air interface: link parameters, packets, codes, waveforms, schedules and pilots.

The names here are what a receiver of your own needs to know of the signal.
"""

from typing import TYPE_CHECKING

from .._lazy import lazy_attributes

if TYPE_CHECKING:
    from .bursts import make_bursts, parse_bits
    from .symbols import pilot_book
else:
    _HOMES = {"make_bursts": ".bursts", "parse_bits": ".bursts", "pilot_book": ".symbols"}
    __getattr__ = lazy_attributes(__name__, _HOMES)

__all__ = ["make_bursts", "parse_bits", "pilot_book"]
