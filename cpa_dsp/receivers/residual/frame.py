"""What is known of one frame's slots while a receiver works on them: the noise, and what is left in each."""

import numpy as np

from ..first_pass import FrameSamples, load_slot
from ..layout import Layout
from ..sic.burst_model import refine_offsets
from ..sic.decoded import DecodedPackets
from ..subspace.compression import noise_bound
from .noise_tests import beyond_chance, channels_differ, is_crowded
from .slots import IMPERFECTION, new_residual, noise_floor, survey, undecoded_power

_POLISHES = 3
_EMPTIED_SHARE = 0.25
_PROBED_SLOTS, _PROBED_ANTENNAS = 8, 32


def _gain(power: np.ndarray, antennas: int) -> float:
    """Return the factor that brings a typical slot to unit power, well inside single precision's range."""
    levels = sorted(level for level in power.sum(axis=1).tolist() if level > 0)
    return min((antennas / levels[len(levels) // 2]) ** 0.5, 1e38) if levels else 1.0


class Frame:
    """`words` and `antennas` are from `as_words`, and `power` is the first pass's g."""

    def __init__(
        self,
        layout: Layout,
        decoded: DecodedPackets,
        words: np.ndarray,
        antennas: int,
        power: np.ndarray,
        damaged: np.ndarray,
    ) -> None:
        self.layout, self.decoded = layout, decoded
        self.samples = FrameSamples(words, antennas, _gain(power, antennas))
        self.residual = new_residual(layout, damaged)
        self.signal = survey(layout, decoded, self.samples, self.residual)
        """For each slot, whether more than noise showed in it at the last survey."""
        self._noise_bound = np.inf

    def survey(self) -> None:
        """Bring every slot's residual up to date."""
        self.signal = survey(self.layout, self.decoded, self.samples, self.residual)

    def noise(self, check_slot: int | None = None) -> float:
        """Estimate σ² from the idle pilots, and from a slot's weakest directions in case none is idle."""
        whole = ~self.residual.damaged
        emptied = np.count_nonzero(self.residual.known * ~self.signal > 0)  # these have only idle pilots left
        if check_slot is not None and whole[check_slot] and emptied < _EMPTIED_SHARE * len(whole):
            self._noise_bound = min(self._noise_bound, noise_bound(load_slot(self.samples, check_slot)))
        return min(noise_floor(self.residual.pilot_level[whole], self.samples.antennas), self._noise_bound)

    def undecoded_power(self, crowded: bool = False) -> np.ndarray:
        self.survey()
        if not (crowded or self.signal.any()):
            return np.zeros(self.layout.slots)
        return undecoded_power(self.residual, self.signal, self.noise(), crowded)

    def has_faint_users(self) -> bool:
        """Say whether a pilot stands above the rest beyond chance: a user may be too faint for a survey."""
        residual, antennas = self.residual, self.samples.antennas
        whole = ~residual.damaged
        levels = residual.pilot_level[whole] - IMPERFECTION * residual.found[whole, None]
        if not levels.size:
            return False
        typical = residual.pilot_level[whole].mean()
        return bool(typical > 0 and beyond_chance(2 * antennas * levels.max() / typical, 2.0 * antennas, 4.0))

    def polish(self) -> None:
        """Where little is left in a slot, see that it is not for want of refining its users' offsets."""
        for _ in range(_POLISHES):
            left = self.undecoded_power()
            slots = np.flatnonzero((left > 0) & (left < self.residual.found / 4)).tolist()
            self.residual.known[slots] = -1  # their users may also have moved in other slots
            if not sum(
                refine_offsets(self.layout, self.decoded, n, load_slot(self.samples, n)) for n in slots
            ):
                return

    def verdict(self) -> tuple[np.ndarray, float]:
        """After a survey, return each slot's undecoded power, and the frame's whole power."""
        if has_signal := np.count_nonzero(self.signal):
            self.polish()
            self.survey()
        crowded = self._seems_crowded()
        left = self.undecoded_power(crowded) if has_signal or crowded else np.zeros(self.layout.slots)
        return left, float(self.residual.found.sum() + self.residual.left.sum())

    def _seems_crowded(self) -> bool:
        """Look for a crowd that passes for noise, in a frame that gave next to nothing."""
        if self.decoded.used[0] >= self.layout.slots / 4:
            return False
        residual, whole = self.residual, np.flatnonzero(~self.residual.damaged)
        if not (self.decoded.used[0] < len(whole) / 4 and residual.found.sum() < residual.left.sum() / 8):
            return False
        pool = whole[~self.signal[whole]] if self.signal[whole].mean() < 0.5 else whole
        if is_crowded(residual.unevenness[pool], np.full(len(pool), self.layout.pilots - 1)):
            return True
        probed = [
            load_slot(self.samples, slot)[:, :_PROBED_ANTENNAS] for slot in pool[:_PROBED_SLOTS].tolist()
        ]
        return not self.decoded.used[0] and channels_differ(np.array(probed))
