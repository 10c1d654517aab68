"""How much the users' channels change within a tile, measured blind: no packet need decode.

For the samples y_s and y_t of two symbols, E|y_sᴴ·y_t|² holds Σ|h(s)ᴴ·h(t)|² over the users. That falls as
their directions turn between the symbols, by multipath across frequency and by Doppler along time. A delay or
a carrier offset turns only the phase, and does not show.
"""

from typing import NamedTuple

import numpy as np

from ...air.link import Link
from ...air.waveforms.burst_map import BurstMap
from ...messages import Notice
from ..result import FrameResult
from .algebra import adjoint, power

_MOST_SYMBOLS = 384  # of a slot, as the work grows with their square
_MOST_LOST = 0.025  # of the correlation; a crowd in a flat channel reads within ±0.012
_LEAST_SHARE = 0.01  # of a frame's power left undecoded, for a warning
_STEEP = (1.2, 3.6)  # radians rms: a delay ramp that nears the next pilot, and 2 of the 2.5 turns searched
_STEEP_SHARE = 0.1  # of the decoded users
_SHUFFLES, _SIGMAS = 12, 5.0
_NEAR = 0.5  # of the rms spread of the symbols' frequencies or times


class Variation(NamedTuple):
    """The share of the channels' correlation that is lost between a tile's far symbols, beside its near ones.

    Noise and crowding dilute both, so they are lower bounds. One that chance could explain is given as 0.
    """

    frequency: float
    time: float


def channel_variation(burst_map: BurstMap, pilots: int, slots: np.ndarray) -> Variation:
    """Measure slots (n, L, M), at about unit power."""
    symbols, rng = np.arange(pilots, len(burst_map.times)), np.random.default_rng(0)
    if len(symbols) > _MOST_SYMBOLS:
        symbols = rng.choice(symbols, _MOST_SYMBOLS, replace=False)
    alike = np.sum([power(slot[symbols] @ adjoint(slot[symbols])) for slot in slots], axis=0)
    axes = np.stack([burst_map.symbol_frequencies[symbols], burst_map.times[symbols]])
    near = np.abs(axes[:, :, None] - axes[:, None]) <= _NEAR * axes.std(axis=1)[:, None, None]
    both = near[0] & near[1] & ~np.eye(len(symbols), dtype=bool)

    groups = np.stack([both, ~near[0] & near[1], near[0] & ~near[1]]).reshape(3, -1).astype(np.float32)
    if not both.any():
        return Variation(0.0, 0.0)
    groups /= np.maximum(groups.sum(axis=1, keepdims=True), 1)
    # Shuffling the symbols shows what chance alone gives.
    orders = [np.arange(len(symbols)), *(rng.permutation(len(symbols)) for _ in range(_SHUFFLES))]
    means = np.array([groups @ alike[order][:, order].ravel() for order in orders])
    lost = (1 - means[:, 1:] / (means[:, :1] + 1e-30)) * groups[1:].any(axis=1)
    return Variation(*np.where(lost[0] > _SIGMAS * lost[1:].std(axis=0), lost[0], 0.0).tolist())


def tile_warnings(link: Link, frame: int, result: FrameResult) -> list[Notice]:
    """Say which way to move `slot_width`, if a frame has lost power to a channel that changes in a tile."""
    if result.tile_variation is None or link.slot_width is None or result.undecoded_share < _LEAST_SHARE:
        return []
    ramps = np.abs(np.column_stack([result.delay, result.carrier_offset])) * link.modem.burst_map.ramp_scales
    late, off = np.count_nonzero(ramps > _STEEP, axis=0) > max(_STEEP_SHARE * len(ramps), 2)
    across, along = (
        share > max(_MOST_LOST, max(result.tile_variation) / 3) for share in result.tile_variation
    )
    in_frequency = "multipath" if across else "the users' delays" if late else ""
    in_time = "Doppler" if along else "the users' carrier offsets" if off else ""
    if in_frequency and in_time:
        where = f"both across its subcarriers ({in_frequency}) and along time ({in_time})"
        move, mend = None, "no slot_width suits both, so shorten slot_length"
    elif in_frequency:
        where, move = f"across its {link.slot_width} subcarriers ({in_frequency})", "lower"
        mend = "lower slot_width"
    elif in_time:
        where, move = f"along its {link.slot_length // link.slot_width} OFDM symbols ({in_time})", "raise"
        mend = "raise slot_width, which makes the tile shorter"
    else:
        return []
    text = f"frame {frame}: the channel changes too much within a tile, {where}; {mend}"
    return [Notice("channel_variation", text, details={"frame": frame, "slot_width": move})]
