"""When this receiver takes over from the one for flat slots, and what the two then report together."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...air.link import Link
from ..first_pass import load_slot
from ..residual.frame import Frame
from ..scheduler import SlotScheduler
from ..sic.decoded import ROUND
from .measurement import decoded_offsets
from .variation import Variation, channel_variation

if TYPE_CHECKING:
    from .search import OffsetSearch

_LEAST_EFFORT = 4  # below this the stage is left out: fitting a frame's slots once costs more
_SIGMAS = 4.0  # standard errors, for one user's offset to count
# Ramps, in radians rms, as (delay, carrier offset).
_VISIBLE = (0.05, 0.05)  # cancelled as flat, such a user leaves −26 dB behind
_HARD_FOR_FLAT = (0.05, 1.0)  # the search for flat users follows a carrier offset up to here
_FAR_OFF = (0.45, 2.0)  # a quarter of a symbol, or a whole turn: that search and its verdict are then useless
_SOME, _MANY = 0.1, 0.25  # shares of the decoded users
_SWAMPED = 0.1  # of what the flat receiver would leave: the rest is its misfit of the decoded users
_FEW_PACKETS = 8  # too few to speak for the users that are left
_VARIATION_SLOTS = 6


class Outcome(NamedTuple):
    left: np.ndarray
    """(Δ,): each slot's undecoded power"""
    total: float
    """The frame's whole power."""
    out_of_effort: bool = False
    offsets: np.ndarray = np.zeros((0, 2))
    """The delays and carrier offsets of the first packets, as far as they have been measured."""
    variation: Variation | None = None
    """Measured only where power is left."""


class OffsetStage:
    """Decodes one frame. `windows` may be None, where the slots are all there is."""

    def __init__(self, link: Link, frame: Frame, slots: np.ndarray, windows: Any, effort: int) -> None:
        self._link, self._frame, self._decoded, self._effort = link, frame, frame.decoded, effort
        self._windows = slots if windows is None and not link.modem.window_margin else windows
        self._offsets = np.zeros((0, 2))
        self._search: OffsetSearch | None = None
        self._undecoded: float | None = None  # the power that the last search left
        self._probed: bool | None = None

    def run(self, flat: SlotScheduler) -> Outcome:
        """Let `flat` do what it can, since it is much the faster, and go on where it leaves off."""
        frame, usable = self._frame, self._windows is not None and self._effort >= _LEAST_EFFORT
        if np.count_nonzero(frame.signal):
            flat.run_quick()
        if usable and self._should_lead():
            outcome = self._take_over(*frame.verdict())
            if self._flat_is_useless():
                return self._with_variation(outcome)
        flat.run_deep()
        left, total = frame.verdict()
        if not np.count_nonzero(left):
            return Outcome(left, total, False, self._offsets)
        outcome = Outcome(left, total, flat.out_of_effort, self._offsets)
        if usable and (self._share_beyond(_VISIBLE) > _SOME or self._probe(left)):
            outcome = self._take_over(left, total)
        return self._with_variation(outcome)

    def _should_lead(self) -> bool:
        """Say whether to go before the deep search for flat users, which would spend time and CRC checks."""
        frame = self._frame
        if not np.count_nonzero(frame.signal):
            return False
        if self._share_beyond(_HARD_FOR_FLAT) > _SOME:
            return True
        return bool(self._decoded.used[0] < _FEW_PACKETS) and self._probe(frame.residual.left * frame.signal)

    def _flat_is_useless(self) -> bool:
        """Say whether nothing is left, or nothing that the flat receiver could tell from its own misfit."""
        if self._undecoded is None:
            return False
        if not self._undecoded or self._share_beyond(_FAR_OFF) > _MANY:
            return True
        return self._undecoded < _SWAMPED * float(self._frame.undecoded_power().sum())

    def _share_beyond(self, least: tuple[float, float]) -> float:
        """Return the share of the decoded users with a ramp surely steeper than `least`, in radians rms."""
        ramps = np.abs(self._measured()) * self._link.modem.burst_map.ramp_scales
        errors = (2 * self._link.data_length * self._decoded.sinr[: len(ramps), None]) ** -0.5
        beyond = (ramps > np.maximum(_SIGMAS * errors, least)).any(axis=1)
        return np.count_nonzero(beyond) / max(len(beyond), 1)

    def _measured(self) -> np.ndarray:
        """Return every decoded user's offsets, reading those that are new from their symbols."""
        new = decoded_offsets(self._link, self._decoded, len(self._offsets))
        self._offsets = np.vstack([self._offsets, new])
        return self._offsets

    def _started(self) -> "OffsetSearch":
        from .search import OffsetSearch  # with scipy.linalg, which an easy frame need not load

        if self._search is None:
            gain = self._frame.samples.gain
            self._search = OffsetSearch(self._link, self._decoded, self._windows, gain, self._effort)
        offsets = np.nan_to_num(self._measured())
        self._search.canceller.users.guess(np.arange(len(offsets)), offsets)
        return self._search

    def _probe(self, left: np.ndarray) -> bool:
        """Look once for a user whom the flat receiver cannot follow, in the slots that have power `left`."""
        if self._probed is None:
            self._probed = self._started().probe(_lightest_first(left * ~self._frame.residual.damaged))
        return self._probed

    def _take_over(self, left: np.ndarray, total: float) -> Outcome:
        """Go on from the flat receiver's verdict."""
        residual, far_off = self._frame.residual, self._share_beyond(_FAR_OFF) > _MANY
        if not (left.any() or far_off or self._probed):
            return Outcome(left, total, False, self._offsets)
        search = self._started()
        search.run(_lightest_first(residual.left * ~residual.damaged))
        count, read = self._decoded.used[0], self._offsets
        fitted = search.canceller.users.best(np.arange(count))[0]
        self._offsets = np.where(self._link.modem.burst_map.ramp_scales > 0, fitted, np.nan)
        # The first pass's packets may have left already, and must not depend on whether they have.
        first = np.flatnonzero(self._decoded.origin[:count, ROUND] == 0)
        self._offsets[first] = read[first]
        undecoded = search.undecoded_power()
        self._undecoded = float(undecoded.sum())
        # The flat receiver's tests bear coloured noise, so they keep a veto while they mean anything.
        left = undecoded * ((left > 0) | (self._share_beyond(_FAR_OFF) > _MANY))
        return Outcome(left, total, search.out_of_effort and bool(left.any()), self._offsets)

    def _with_variation(self, outcome: Outcome) -> Outcome:
        burst_map = self._link.modem.burst_map
        if not (outcome.left.any() and burst_map.symbol_frequencies.any()):
            return outcome
        heaviest = _lightest_first(outcome.left)[-_VARIATION_SLOTS:].tolist()
        slots = np.array([load_slot(self._frame.samples, slot) for slot in heaviest])
        return outcome._replace(variation=channel_variation(burst_map, self._link.pilots, slots))


def _lightest_first(left: np.ndarray) -> np.ndarray:
    return np.argsort(left, kind="stable")[np.count_nonzero(left == 0) :]
