"""Choosing an OFDM tile: the FFT size N, the prefix and the slot width B, for a room and its radios.

A slot of L cells is B subcarriers wide and L/B OFDM symbols long, so a width trades one trouble for another.
With a sample rate f_s, a prefix of P samples, an rms delay spread σ, and users within ±t s and ±f Hz:

    multipath   (2π·σ·f_s/N)²·(B² − 1)/12    the share of a channel's power that varies across the tile
    timing      t·f_s·B/N                    the turns of phase across the tile
    carrier     f·(N + P)·L/(B·f_s)          the turns of phase along the tile
    leakage     f·N/f_s                      the carrier error in subcarrier spacings

Multipath differs between antennas, so it makes one user look like several. The two ramps do not, and a
receiver follows them for a while. Each has a limit, which `benchmarks/tile_advice.py` checks.
"""

import math
from dataclasses import dataclass, fields
from typing import Any

from ..errors import InputError

FFT_SIZES = tuple(2**power for power in range(4, 13))
_MULTIPATH_LIMIT = 0.012  # −19 dB
_TIMING_LIMIT, _CARRIER_LIMIT = 0.125, 0.8
_LEAKAGE_LIMIT = 0.05  # (π·0.05)²/3 is −21 dB
_TAIL = math.log(1000)  # delay spreads that hold all but −30 dB of an exponential profile
_WINDOW_ERROR = 2  # samples of prefix for the front end's own timing
_BEACON_SYMBOLS = 4
_AMPLE = 0.5  # below this share of every limit, a larger FFT is no better


@dataclass(frozen=True, kw_only=True)
class Room:
    """What makes a user's channel change within a tile."""

    sample_rate: float
    """In samples a second."""
    delay_spread_ns: float
    """The rms delay spread of the worst users to be served."""
    carrier_error_hz: float
    """Users' carriers lie within ± this of the beacon's, Doppler included."""
    timing_error_ns: float = 0.0
    """Users arrive within ± this of the beacon's time."""

    def __post_init__(self) -> None:
        if not 1 <= self.sample_rate <= 1e12:
            raise InputError(f"sample_rate must be from 1 to 1e12 samples a second, not {self.sample_rate:g}")
        for field in fields(self)[1:]:
            if not 0 <= (value := getattr(self, field.name)) <= 1e12:
                raise InputError(f"{field.name} must be from 0 to 1e12, not {value:g}")

    @property
    def spread_samples(self) -> float:
        return self.delay_spread_ns * self.sample_rate / 1e9

    @property
    def timing_samples(self) -> float:
        return self.timing_error_ns * self.sample_rate / 1e9


@dataclass(frozen=True)
class Tile:
    """An OFDM numerology and a slot's shape on it."""

    room: Room
    slot_length: int
    fft_size: int
    cyclic_prefix: int
    subcarriers: int
    slot_width: int

    @property
    def spacing(self) -> float:
        """Of the subcarriers, in hertz."""
        return self.room.sample_rate / self.fft_size

    @property
    def duration(self) -> float:
        """Of a slot, in seconds."""
        return (
            (self.fft_size + self.cyclic_prefix) * self.slot_length / self.slot_width / self.room.sample_rate
        )

    @property
    def shares_of_limits(self) -> dict[str, float]:
        """Each impairment over its limit, in amplitude: 1 is at the limit."""
        room, width = self.room, self.slot_width
        multipath = (2 * math.pi * room.spread_samples / self.fft_size) ** 2 * (width**2 - 1) / 12
        return {
            "multipath": math.sqrt(multipath / _MULTIPATH_LIMIT),
            "timing": room.timing_samples * width / self.fft_size / _TIMING_LIMIT * (width > 1),
            "carrier": room.carrier_error_hz * self.duration / _CARRIER_LIMIT,
            "leakage": room.carrier_error_hz / self.spacing / _LEAKAGE_LIMIT,
        }

    @property
    def worst_share(self) -> float:
        return max(self.shares_of_limits.values())

    def impairments(self) -> dict[str, Any]:
        """Return the settings that give a `Scenario` this room, with an exponential delay profile."""
        return {
            "delay_spread": self.room.spread_samples,
            "user_delay": self.room.timing_samples,
            "user_offset": self.room.carrier_error_hz / self.spacing,
        }

    def link_keys(self) -> dict[str, Any]:
        """Return the keys that put a link on this tile, with a beacon of the usual length."""
        names = ("slot_length", "fft_size", "cyclic_prefix", "subcarriers", "slot_width")
        beacon = {"beacon_length": _BEACON_SYMBOLS * self.subcarriers}
        return {"waveform": "ofdm"} | {name: getattr(self, name) for name in names} | beacon


def choose_tile(room: Room, slot_length: int = 256, fft_size: int | None = None) -> Tile:
    """Return the tile that keeps furthest inside the limits. Its `worst_share` is above 1 if none does.

    The prefix holds the delays. The FFT is the smallest power of two that leaves the prefix at most a ninth
    of the time, unless another does clearly better. Three quarters of its subcarriers are used.

    >>> room = Room(sample_rate=5e6, delay_spread_ns=200, carrier_error_hz=350, timing_error_ns=600)
    >>> tile = choose_tile(room, fft_size=64)
    >>> tile.cyclic_prefix, tile.subcarriers, tile.slot_width
    (16, 48, 2)
    """
    if not 1 <= slot_length <= 16384:
        raise InputError(f"slot_length must be from 1 to 16384, not {slot_length}")
    if fft_size is not None and not FFT_SIZES[0] <= fft_size <= FFT_SIZES[-1]:
        raise InputError(f"fft_size must be from {FFT_SIZES[0]} to {FFT_SIZES[-1]}, not {fft_size}")
    prefix = 4 * math.ceil((_TAIL * room.spread_samples + 2 * room.timing_samples + _WINDOW_ERROR) / 4)
    sizes = [size for size in ([fft_size] if fft_size else FFT_SIZES) if size >= prefix]
    if not sizes:
        mend = "raise fft_size" if fft_size and prefix <= FFT_SIZES[-1] else "lower the sample rate"
        raise InputError(
            f"these delays need a prefix of {prefix} samples, which is longer than an FFT of "
            f"{fft_size or FFT_SIZES[-1]}; {mend}, and check that the delays are in nanoseconds"
        )
    # A short FFT wastes time on its prefix: it is the last resort, and the longest of those comes first.
    sizes.sort(key=lambda size: size if size >= 8 * prefix else 1 / size + FFT_SIZES[-1])
    tiles = [_best_width(room, slot_length, size, prefix) for size in sizes]
    lean = [tile for tile in tiles if tile.fft_size >= 8 * prefix] or tiles[:1]
    least = min(tile.worst_share for tile in lean)
    if least <= 1:
        return next(tile for tile in lean if tile.worst_share <= min(max(1.25 * least, _AMPLE), 1))
    return next((tile for tile in tiles if tile.worst_share <= 1), min(lean, key=_total_share))


def _best_width(room: Room, slot_length: int, fft_size: int, prefix: int) -> Tile:
    half = 3 * fft_size // 8
    half -= half % 8 if half > 24 else half % 2  # so that many widths divide it
    widths = [width for width in range(1, half + 1) if half % width == slot_length % width == 0]
    tiles = [Tile(room, slot_length, fft_size, prefix, 2 * half, width) for width in widths]
    return min(tiles, key=lambda tile: (round(tile.worst_share, 2), _total_share(tile)))


def _total_share(tile: Tile) -> float:
    return math.hypot(*tile.shares_of_limits.values())
