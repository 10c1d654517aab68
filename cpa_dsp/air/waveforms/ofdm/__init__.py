"""Cyclic-prefix OFDM, with a slot as a tile of subcarriers and OFDM symbols."""

from .tiles import Ofdm

__all__ = ["Ofdm"]
