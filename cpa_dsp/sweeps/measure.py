"""Measuring points on any number of workers, with the same result.

A point's result is the shortest run of its frames 0, 1, 2, … that meets the stopping rule. Frames that were
finished beyond that are left out, so neither their number nor their timing can change it.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from itertools import islice

from ..cluster import Workers
from ..errors import InputError
from .intervals import Estimate, estimate_share
from .point import Point, Tally

MAX_FRAMES = 10_000_000
_TASK_VALUES = 1 << 21  # small frames are handed out several at a time
_TASK_FRAMES = 16


@dataclass(frozen=True)
class Stop:
    """Stop after `frames` frames, or as soon as `errors` frames have lost a packet."""

    frames: int
    errors: int | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not 1 <= value <= MAX_FRAMES:
                raise InputError(f"{name} must be from 1 to {MAX_FRAMES}, not {value}")


@dataclass(frozen=True)
class Measurement:
    point: Point
    tallies: tuple[Tally, ...]

    @property
    def frames(self) -> int:
        return len(self.tallies)

    @property
    def sent(self) -> int:
        """Every user's packet, also one that an `activity` schedule gave no slot."""
        return self.frames * self.point.scenario.users

    @property
    def lost(self) -> int:
        return self.sent - sum(tally.decoded for tally in self.tallies)

    @property
    def false(self) -> int:
        return sum(tally.false for tally in self.tallies)

    @property
    def frames_with_loss(self) -> int:
        return sum(tally.decoded < self.point.scenario.users for tally in self.tallies)

    @property
    def loss(self) -> Estimate:
        users = self.point.scenario.users
        if users == 0:
            return Estimate(0.0, 0.0, 0.0)
        return estimate_share([(users - tally.decoded) / users for tally in self.tallies])

    @property
    def throughput(self) -> Estimate:
        """γ"""
        scenario, loss = self.point.scenario, self.loss
        shares = (loss.mean, loss.high, loss.low)
        return Estimate(*(scenario.link.throughput((1 - share) * scenario.users) for share in shares))


class Trial:
    """The frames of one point as they come in, in any order."""

    def __init__(
        self, point: Point, stop: Stop, known: Callable[[int], Tally | None] = lambda _: None
    ) -> None:
        self.point, self._stop, self._known = point, stop, known
        self._tallies: list[Tally] = []
        self._early: dict[int, Tally] = {}
        self._errors = self._handed_out = 0
        self._catch_up()

    @property
    def finished(self) -> bool:
        return len(self._tallies) == self._stop.frames or self._errors == self._stop.errors

    @property
    def share_done(self) -> float:
        return max(len(self._tallies) / self._stop.frames, self._errors / (self._stop.errors or MAX_FRAMES))

    @property
    def can_hand_out(self) -> bool:
        return not self.finished and self._handed_out < self._stop.frames

    def hand_out(self) -> range:
        scenario, start = self.point.scenario, max(self._handed_out, len(self._tallies))
        count = _TASK_VALUES // (scenario.link.frame_samples * scenario.antennas)
        count = max(1, min(count, _TASK_FRAMES, start // 4))
        self._handed_out = min(start + count, self._stop.frames)
        return range(start, self._handed_out)

    def add(self, frames: range, tallies: list[Tally]) -> None:
        self._early.update(zip(frames, tallies, strict=True))
        self._catch_up()

    def _catch_up(self) -> None:
        while not self.finished:
            tally = self._early.pop(len(self._tallies), None) or self._known(len(self._tallies))
            if tally is None:
                return
            self._tallies.append(tally)
            self._errors += tally.decoded < self.point.scenario.users

    def measurement(self) -> Measurement:
        return Measurement(self.point, tuple(self._tallies))


def run_trials(trials: Sequence[Trial], workers: Workers) -> Iterator[tuple[Trial, range, list[Tally]]]:
    """Run every trial to its end, and yield each batch of frames once its trial has taken it in."""
    running: dict[Future[list[Tally]], tuple[Trial, range]] = {}
    try:
        while trials := [trial for trial in trials if not trial.finished]:
            while len(running) < workers.count:
                # Spreading the workers over several points wastes the fewest frames past a stop.
                ready = list(islice((trial for trial in trials if trial.can_hand_out), workers.count))
                if not ready:
                    break
                trial = min(ready, key=[busy for busy, _ in running.values()].count)
                frames = trial.hand_out()
                running[workers.submit(Point.run, trial.point, frames)] = trial, frames
            for task in workers.wait(list(running)):
                trial, frames = running.pop(task)
                trial.add(frames, task.result())
                yield trial, frames, task.result()
    finally:
        for task in running:
            task.cancel()
