"""The downlink of the paper's section III-B.

A channel lasts one slot, so the array can beam only at users whose pilot it has just heard alone, and must
know that from this slot's samples only. Each slot is therefore decoded as a frame by itself. Then:

1. A decoded packet x has its pilot to itself when Re(f·xᴴ)/(D·g) is near 1; with a second user it is near ½.
2. The array sends a pilot and a packet to all such users at once, each through w = φ*/‖φ‖.
3. A user estimates q = hᵀw from its pilot, and demodulates its samples over q.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..air.link import Link
from ..air.packet import build_packets, data_symbols
from ..air.symbols import pilot_book
from ..cluster import Workers
from ..errors import InputError
from ..receivers import Receiver, first_pass
from ..receivers.receiver import FrameResult
from ..simulation import simulate_frame
from ..simulation.fading import complex_normal
from ..sweeps import Point
from .packets import decodes_to, random_packets

_ALONE = 0.75
_TASK_SLOTS = 50
MAX_SLOTS = 1_000_000


def clear_chance(activity: float, pilots: int, users: int) -> float:
    """p′ = p_a·(1 − p_a/τ)^(K−1): the chance that a user sends in a slot, and alone on its pilot."""
    return activity * (1 - activity / pilots) ** (users - 1)


def delay_law(chance: float, longest: int) -> np.ndarray:
    """Return Pr(delay = δ) = p′·(1 − p′)^(δ−1) for δ = 1 … `longest`. The slot that serves counts."""
    return chance * (1 - chance) ** np.arange(longest)


def uncontaminated(link: Link, slot: np.ndarray, decoded: FrameResult) -> tuple[np.ndarray, np.ndarray]:
    """Return which of the packets decoded from `slot` (1, L, M) were alone on their pilot, and their φ."""
    estimates = first_pass.estimate_channels(link, slot)
    filtered = first_pass.matched_filter(link, slot, estimates)[0][0, decoded.pilot]
    sent = data_symbols(link, build_packets(decoded.seeds, decoded.payloads))
    share = np.vecdot(sent, filtered).real / link.data_length
    only_one = np.bincount(decoded.pilot, minlength=link.pilots)[decoded.pilot] == 1
    alone = np.flatnonzero(only_one & (share > _ALONE))
    return alone, estimates[0, decoded.pilot[alone]]


def deliver(
    link: Link,
    pilots: np.ndarray,
    estimates: np.ndarray,
    channels: np.ndarray,
    noise_power: float,
    generator: np.random.Generator,
) -> np.ndarray:
    """Beam a packet to each of n users by `estimates` (n, M), over `channels` (n, M). Say who decodes it."""
    packets, training = random_packets(link, generator, len(pilots)), pilot_book(link.pilots)[pilots]
    beams = estimates.conj() / np.linalg.norm(estimates, axis=1, keepdims=True)
    heard = channels @ beams.T @ np.hstack([training, data_symbols(link, packets)])
    heard += complex_normal(generator, heard.shape, noise_power)
    gain = np.vecdot(training, heard[:, : link.pilots]) / link.pilots
    return decodes_to(link, heard[:, link.pilots :] / gain[:, None], packets)


class _SlotOutcome(NamedTuple):
    """The indices of the users who were…"""

    alone: np.ndarray
    chosen: np.ndarray
    served: np.ndarray


def _run_slot(point: Point, number: int) -> _SlotOutcome:
    scenario, link = point.scenario, point.scenario.link
    sent = simulate_frame(scenario, number, keep_channels=True)
    decoded = Receiver(link, point.receiver, point.effort).decode(sent.slots)
    picked, estimates = uncontaminated(link, sent.slots, decoded)
    # From here on the truth stands for the air and the users, not for anything that the array knows.
    active = np.flatnonzero(sent.schedule[:, 0] >= 0)
    pilots = sent.schedule[active, 0]
    listeners, rows = np.nonzero(sent.seeds[active, None] == decoded.seeds[picked])
    assert sent.channels is not None
    generator = np.random.default_rng([scenario.seed, number])
    channels = sent.channels[0][listeners]
    served = deliver(link, pilots[listeners], estimates[rows], channels, scenario.noise_power, generator)
    return _SlotOutcome(
        active[np.bincount(pilots)[pilots] == 1], active[listeners], active[listeners[served]]
    )


def _run_slots(point: Point, numbers: range) -> list[_SlotOutcome]:
    return [_run_slot(point, number) for number in numbers]


@dataclass(frozen=True, eq=False)
class Downlink:
    """What happened to K users who always have a downlink packet waiting. Counts are of user-slots."""

    slots: int
    users: int
    chance: float
    """p′, by the formula"""
    alone: int
    """A user had its pilot to itself."""
    chosen: int
    """The array judged so, and sent."""
    wrongly_chosen: int
    served: int
    """The user decoded what was sent."""
    delays: np.ndarray
    """Simulated Pr(delay = δ) from δ = 1. What it lacks to sum to 1 is longer than any wait seen to end."""

    @property
    def served_share(self) -> float:
        """What p′ predicts."""
        return self.served / (self.slots * self.users)

    @property
    def mean_delay(self) -> float | None:
        """In slots, the serving one included; None if nobody was served."""
        return 1 / self.served_share if self.served else None

    def delay_quantiles(self, share: float) -> tuple[float, int | None]:
        """Return the slots within which `share` of waits end: by the formula, and as far as was seen."""
        with np.errstate(divide="ignore", over="ignore"):
            formula = max(1.0, float(np.ceil(np.log1p(-share) / -abs(np.log1p(-self.chance)))))
        reached = np.flatnonzero(np.cumsum(self.delays) >= share)
        return formula, int(reached[0]) + 1 if len(reached) else None


def _waits_law(ended: np.ndarray, unfinished: np.ndarray) -> np.ndarray:
    """Estimate the law of a wait (Kaplan-Meier) from counts by length; the run's end cuts long ones short."""
    longest = np.flatnonzero(ended).max(initial=0)
    waiting = np.cumsum((ended + unfinished)[::-1])[::-1]
    hazard = ended[1 : longest + 1] / waiting[1 : longest + 1]
    return -np.diff(np.cumprod([1.0, *(1 - hazard)]))


def simulate_downlink(
    point: Point, slots: int, workers: Workers, on_progress: Callable[[float], None] = lambda share: None
) -> Downlink:
    """Run `slots` slots of uplink and downlink on the point's link, whose frame length plays no part."""
    link, users = point.scenario.link, point.scenario.users
    if link.activity is None:
        raise InputError(
            "the downlink is modelled for users who send in each slot by chance; instead of replicas, "
            f"give activity {(link.replicas or 1) / link.slots:.4g} for the same load"
        )
    if point.needs_front_end:
        raise InputError(
            "the downlink is simulated at one sample a symbol; remove the beacon and the waveform"
        )
    if users < 1 or not 1 <= slots <= MAX_SLOTS:
        raise InputError(f"the downlink needs at least one user, and from 1 to {MAX_SLOTS} slots to run")
    point = replace(point, scenario=replace(point.scenario, link=replace(link, slots=1)))
    batches = ((point, range(slots)[start : start + _TASK_SLOTS]) for start in range(0, slots, _TASK_SLOTS))
    outcomes = (outcome for batch in workers.map(_run_slots, batches) for outcome in batch)
    last_served, ended, counts = np.zeros(users, int), np.zeros(slots + 1, int), np.zeros(4, int)
    for now, (alone, chosen, served) in enumerate(outcomes, start=1):
        counts += [len(alone), len(chosen), len(np.setdiff1d(chosen, alone)), len(served)]
        np.add.at(ended, now - last_served[served], 1)
        last_served[served] = now
        on_progress(now / slots)
    delays = _waits_law(ended, np.bincount(slots - last_served, minlength=slots + 1))
    alone, chosen, wrongly_chosen, served = counts.tolist()
    chance = clear_chance(link.activity, link.pilots, users)
    return Downlink(slots, users, chance, alone, chosen, wrongly_chosen, served, delays)
