"""The frame loop: cancel what is decoded, search the slots that hold more, and go round again."""

from functools import partial
from typing import Any

import numpy as np

from ...air.link import Link
from ..layout import layout_of
from ..residual.slots import IMPERFECTION
from ..sic.decoded import ROUND, DecodedPackets
from .cancellation import Canceller, Remainder
from .denoise import Denoised
from .harvest import FAILED, try_candidates
from .separation import Depth, RowSpace, separate

VISIT_COST = 8
"""In units of effort. A search here takes far longer than one of a flat slot, but far fewer are needed."""
_DEPTHS = (Depth(12, 1.3), Depth(18, 2.0), Depth(24, 2.0))  # for a slot's tries since it last changed
_PROBE = Depth(10, 1.0, most_starts=8)
_SLOTS_A_PROBE, _MOST_PROBES = 8, 3
_STALL = 1 / 8  # of the budget: if that goes by with no packet, the frame is given up
_CLEAR_SINR = 3.5  # no even mix of users reads as high, and with no code a lower one never decodes
_UNCLEAR_EVERY = 6  # iterations between a code's tries at the other candidates, which spend the CRC budget
_HOPELESS_SINR = 1.9  # by `_decision_sinr`; it is about −2 dB in truth
_BEYOND_FLAT = np.array([0.35, 1.0])  # radians rms: a delay and a carrier offset that flat slots cannot bear


class OffsetSearch:
    """Adds to `decoded` the users that a flat channel does not describe, in at most `effort` a slot."""

    def __init__(self, link: Link, decoded: DecodedPackets, windows: Any, gain: float, effort: int) -> None:
        self._layout, self._map, self._decoded = layout_of(link), link.modem.burst_map, decoded
        self.canceller = Canceller(link, decoded, windows, gain)
        self._budget, self._visits = effort * link.slots // VISIT_COST, 0
        self._rng = np.random.default_rng(0)  # so the same frame always gives the same packets
        self.out_of_effort = False

    def probe(self, slots: np.ndarray) -> bool:
        """Say whether the first few of `slots` show a user who is far off, or whose channel is not flat.

        It decodes nothing, and costs a few milliseconds a slot.
        """
        self.canceller.look_at_noise(slots)
        seen: list[bool] = []

        def watch(iteration: int, denoised: Denoised, pilot: np.ndarray, delay: np.ndarray) -> np.ndarray:
            ramps = np.abs(np.column_stack([delay, denoised.carrier])) * self._map.ramp_scales
            clear = _is_clear(denoised)
            seen.append(bool(np.any(clear & (ramps > _BEYOND_FLAT).any(axis=1))))
            return clear

        for slot in slots[: min(1 + len(slots) // _SLOTS_A_PROBE, _MOST_PROBES)].tolist():
            remainder = self.canceller.update(slot)
            if remainder.functions >= remainder.known / 2 > 0:
                return True
            if remainder.space:
                separate(self._map, self._layout.book, remainder.space, _PROBE, watch, self._rng)
            if any(seen):
                return True
        return False

    def run(self, slots: np.ndarray) -> None:
        """Work on `slots`, given lightest first, until none yields any more."""
        canceller, known = self.canceller, self._decoded.known
        if not canceller.remainders:
            canceller.look_at_noise(slots)
        for slot in filter(canceller.is_stale, slots.tolist()):
            canceller.update(slot)
        tries, last_packet, self.out_of_effort = np.zeros(len(known), int), self._visits, False
        while (slot := self._next_slot(tries)) is not None:
            if self._visits >= min(self._budget, last_packet + max(_STALL * self._budget, len(_DEPTHS))):
                self.out_of_effort = True
                break
            before = known.copy()
            remainder = canceller.update(slot) if canceller.is_stale(slot) else canceller.remainders[slot]
            if remainder.space:
                self._search(slot, remainder.space, _DEPTHS[min(tries[slot], len(_DEPTHS) - 1)])
            tries[slot] += 1 if _holds_users(remainder) else len(_DEPTHS)
            if (known != before).any():
                tries[known != before], last_packet = 0, self._visits
        for slot, remainder in canceller.remainders.items():
            if remainder.left and canceller.is_stale(slot):
                canceller.update(slot)

    def undecoded_power(self) -> np.ndarray:
        """Return the power, (Δ,), of the users that are left in the slots that were worked on."""
        left = np.zeros(self._layout.slots)
        for slot, remainder in self.canceller.remainders.items():
            left[slot] = remainder.left * _holds_users(remainder)
        return left

    def _next_slot(self, tries: np.ndarray) -> int | None:
        """Choose the least tried slot, and of those the one with the fewest users left.

        One that should now be empty goes last, so that it is fitted once, with all its users.
        """
        claims = []
        for slot, remainder in self.canceller.remainders.items():
            fresh = tries[slot] < len(_DEPTHS) or (_holds_users(remainder) and self.canceller.is_stale(slot))
            if remainder.space and fresh:
                users = len(remainder.space.unknown) - (self._decoded.known[slot] - remainder.known)
                claims.append((tries[slot], users <= 0, users, slot))
        return min(claims)[-1] if claims else None

    def _search(self, slot: int, space: RowSpace, depth: Depth) -> None:
        decoded = self._decoded
        latest = decoded.origin[decoded.members[slot, : decoded.known[slot]], ROUND].max(initial=0)
        harvest = partial(self._harvest, slot, int(latest) + 1)
        self._visits += separate(self._map, self._layout.book, space, depth, harvest, self._rng)

    def _harvest(
        self,
        slot: int,
        sic_round: int,
        iteration: int,
        denoised: Denoised,
        pilot: np.ndarray,
        delay: np.ndarray,
    ) -> np.ndarray:
        """Record the candidates that decode, and return which did."""
        done = _is_clear(denoised)
        if not self._layout.code.transparent and (iteration + 1) % _UNCLEAR_EVERY == 0:
            done = _decision_sinr(denoised.upright) > _HOPELESS_SINR
        if len(tried := np.flatnonzero(done)):
            symbols = denoised.upright[tried]
            rows = try_candidates(self._layout, self._decoded, symbols, pilot[tried], slot, sic_round)
            offsets = np.column_stack([delay, denoised.carrier])[tried]
            self.canceller.users.guess(rows[rows >= 0], offsets[rows >= 0])
            done[tried] = rows != FAILED
        return done


def _holds_users(remainder: Remainder) -> bool:
    """Say whether more is left than imperfect cancellation explains. That spreads over many directions."""
    return remainder.strongest > IMPERFECTION * remainder.found


def _is_clear(denoised: Denoised) -> np.ndarray:
    return _decision_sinr(denoised.upright) > _CLEAR_SINR


def _decision_sinr(symbols: np.ndarray) -> np.ndarray:
    """Return the SINR of rows of unit power against their nearest QPSK points. Noise alone reads 1.75."""
    signal = 2 * np.abs(symbols.view(np.float32)).mean(axis=1) ** 2
    return signal / np.maximum(1 - signal, 1e-3)
