"""The frame loop of joint detection."""

import numpy as np

from ..residual.frame import Frame
from ..residual.slots import IMPERFECTION, noise_floor
from .iteration import iterate
from .pairing import pair_replicas
from .params import JointParams
from .replicas import FREE, new_replicas
from .splitting import split_pilots

_MOST_ON_A_PILOT = 3  # more are not parted without replicas
_PATIENCE = 3  # rounds of pairing with no progress
_PROGRESS = 0.99  # of the residual power: a round that leaves less has got somewhere
_HANDOVER = 0.2  # of the residual power at the start: with so few users left, quick passes are cheaper


class JointDetector:
    """Iterates over a frame's slots, and starts new users between the rounds, until that stops paying."""

    def __init__(self, frame: Frame, params: JointParams, budget: int) -> None:
        self._frame, self._params, self._budget, layout = frame, params, budget, frame.layout
        levels, self._whole = frame.residual.pilot_level, ~frame.residual.damaged
        antennas = frame.samples.antennas
        self._replicas = new_replicas(layout, antennas, levels / layout.pilots, frame.residual.left + 1e-20)
        # A crowd leaves hardly any pilot idle, so the estimate grows from the two quietest.
        self._noise = max(noise_floor(levels[self._whole], antennas, least=1), 1e-7)  # a slot has unit power
        self._seen = np.full(layout.slots, -1)  # each slot's count of packets at its last iteration
        self.visits = 0
        """The iterations so far, summed over the slots. They stay within `budget`."""

    def run(self) -> bool:
        """Say whether it stopped because the crowd has thinned, rather than because it got no further."""
        layout = self._frame.layout
        return self._run_split() if layout.replicas == 1 or layout.slots == 1 else self._run_paired()

    def _run_paired(self) -> bool:
        layout, decoded, replicas = self._frame.layout, self._frame.decoded, self._replicas
        remainders = np.arange(layout.slots)[:, None] * replicas.width + np.arange(layout.pilots)
        stalled, found = 0, decoded.used[0]
        least = start = replicas.residual.sum()
        while stalled <= _PATIENCE and len(self._iterate(self._whole)):
            residual = replicas.residual.sum()
            if residual < _HANDOVER * start and decoded.used[0] > found:
                return True
            stalled = 0 if decoded.used[0] > found or residual < _PROGRESS * least else stalled + 1
            least, found = min(residual, least), decoded.used[0]
            pair_replicas(
                layout, self._params, replicas, remainders[self._is_busy(replicas.power[remainders])]
            )
        return False

    def _run_split(self) -> bool:
        layout, known, params = self._frame.layout, self._frame.decoded.known, self._params
        idle = np.zeros(layout.slots, np.int64)  # each slot's rounds since it gained a packet
        while len(slots := self._iterate(idle <= params.restarts * params.lifetime)):
            idle = np.where(self._seen != known, 0, idle + 1)
            users, power = self._users_on_pilots(idle // params.lifetime)
            for slot in slots.tolist():
                split_pilots(layout, params, self._replicas, slot, users[slot], power[slot], self.visits)
        return False

    def _iterate(self, hopeful: np.ndarray) -> np.ndarray:
        """Iterate on the slots that have gained a packet, or are `hopeful` and have rows. Return them."""
        frame, replicas, known = self._frame, self._replicas, self._frame.decoded.known
        occupied = (replicas.sibling.reshape(len(known), -1) != FREE).any(axis=1)
        slots = np.flatnonzero(self._whole & ((self._seen != known) | (hopeful & occupied)))
        slots = slots[: self._budget - self.visits]
        self._seen[slots] = known[slots]
        iterate(frame.layout, self._params, frame.decoded, frame.samples, replicas, slots, self._noise)
        self.visits += len(slots)
        self._noise = max(min(self._noise, float(np.median(replicas.residual[self._whole]))), 1e-7)
        return slots

    def _is_busy(self, power: np.ndarray) -> np.ndarray:
        """Say which powers (Δ, τ) stand above the noise, and above what cancellation leaves behind."""
        replicas, pilots = self._replicas, self._frame.layout.pilots
        chance = self._params.busy_sigmas * self._noise / self._frame.samples.antennas**0.5
        dust = IMPERFECTION * replicas.decoded_power.sum(axis=1, keepdims=True)
        return (power * pilots > chance + dust) & self._whole[:, None]

    def _users_on_pilots(self, lives: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each pilot's count of undecoded users and the power of each, both (Δ, τ).

        Users are taken to be like the typical one. A count is rounded down or up by turns, as a slot's
        fruitless `lives` (Δ,) go by.
        """
        replicas, params = self._replicas, self._params
        power = replicas.undecoded - self._noise / self._frame.layout.pilots
        busy = self._is_busy(power)
        samples = replicas.decoded_power[replicas.decoded_power > 0]
        typical = np.median(samples if len(samples) else power[busy]) if busy.any() else 1.0
        dither = params.count_dither * ((lives[:, None] + 1) % 3 - 1)
        users = np.clip(np.rint(power / typical + dither), 1, _MOST_ON_A_PILOT).astype(np.int64)
        spread = 1 + params.power_spread
        return busy * users, np.clip(typical, power / users / spread, power / users * spread)
