"""The sample clock's error, from the beacons: within each one, and from their spacing."""

from ..lock import CLOCK_PRIOR

_WANDER = 1e-7  # from one beacon to the next
_MOST_ERROR = 60e-6
_JITTER = 3.0  # samples that changing multipath may put between two beacons' times
_DRIFT = 1e-6  # of a crystal, against its mean over a long run


class ClockEstimate:
    """A beacon is too short to show much, but frames that lie back to back make a baseline that grows."""

    def __init__(self, frame_samples: int) -> None:
        self._frame_samples = frame_samples
        self._pooled, self._variance = 0.0, CLOCK_PRIOR**2
        self._last: float | None = None  # the latest beacon's time
        self._baseline = self._surplus = 0.0  # the samples that such frames should take, and the surplus

    @property
    def error(self) -> float:
        """It is 0 where the beacons cannot tell it from that."""
        error, variance = self._pooled, self._variance
        if self._baseline:
            weight = variance / (variance + (_JITTER / self._baseline) ** 2 + _DRIFT**2)
            error, variance = (
                error + weight * (self._surplus / self._baseline - error),
                variance * (1 - weight),
            )
        return error if error**2 > 4 * variance else 0.0

    def add_fit(self, error: float, variance: float) -> None:
        """Average what one beacon shows with the earlier ones."""
        before = self._variance + _WANDER**2
        weight = before / (before + variance)
        self._pooled, self._variance = self._pooled + weight * (error - self._pooled), before * (1 - weight)

    def add_time(self, time: float) -> None:
        """Take the time of a frame's beacon."""
        last, self._last = self._last, time
        if last is None:
            return
        step = round((time - last) / self._frame_samples) * self._frame_samples
        surplus = time - last - step
        self._baseline, self._surplus = self._baseline + step, self._surplus + surplus
        if not (_is_clock(surplus, step) and _is_clock(self._surplus, self._baseline)):
            self._baseline = self._surplus = 0.0


def _is_clock(surplus: float, samples: float) -> bool:
    """Say whether the clock can explain so many more samples, with no silence or gap."""
    return abs(surplus) <= _MOST_ERROR * samples + _JITTER
