"""Following the symbol clock through a frame, from the slots themselves.

A pulse with a rolloff carries the same data at both edges of its band, a symbol rate apart. The phase
between the two edges is the symbol timing, whatever the data, the channels and the carrier offset.

It is the mean timing of the users who are sending, so it shows the clock only if they agree. Users on their
own time show in two ways: the antennas differ, as each weighs the users by its own fading, and so do the
steps. The clock then coasts on what it has, and the beacon alone gives the time.
"""

import math

import numpy as np

from ....air.link import Link
from ...filters.decimating import Filter, Timing
from ..lock import CLOCK_PRIOR
from .skew import SkewEstimate

_EDGE_SPAN = 1.5  # of 1/rolloff symbols on each side; the outputs lie as far apart
_SIGNIFICANT = 12.0
_MOST_COHERENCE = 0.9
_CLOCK_WANDER = 1e-8  # for each √symbol
_GOOD_ENOUGH = 0.005  # symbols of doubt, below which no measurement is made
_FIRST_FRAMES, _ROUTINE = 4, 16  # the users are compared with the first beacons, then with one in so many
_ON_TIME = 0.015  # symbols by which they may miss it, and not be compared with the next: 32 dB down
_RESTS = 3  # steps left unmeasured after one whose users disagree
_JUMP = 0.1  # symbols, within which two steps agree
_USUAL_SCATTER = 0.1  # of the antennas about their mean, squared, that fading gives with users on time
_MOST_SCATTER = 0.3  # beyond that; users at random times give 0.7 in all
_AGREEING_STEPS = 3  # that must follow one another before users who have disagreed are believed again
_BEACON_ERROR = 0.03  # symbols by which the users as a whole may miss the beacon's time
_JITTER = 0.002, 0.02  # symbols by which the users of a few slots may miss the mean: least, and at first


class BandEdges:
    """Measures each antenna's symbol timing."""

    def __init__(self, rolloff: float, oversampling: int) -> None:
        span = min(math.ceil(_EDGE_SPAN / rolloff), 32)
        edge = (np.arange(32) + 0.5) / 32 - 0.5  # of the rolloff, about half the symbol rate
        # Each edge is weighted by the pulse's spectrum at the other, so that the two come out alike.
        weights = np.cos(np.pi * edge) * np.sin(np.pi / 2 * (edge + 0.5)) / len(edge)

        def upper_edge(offsets: np.ndarray) -> np.ndarray:
            return np.exp(2j * np.pi * np.outer(offsets / oversampling, 0.5 + rolloff * edge)) @ weights

        self._period, self._hop = oversampling, span * oversampling
        self._even = Filter(lambda offsets: upper_edge(offsets).real, self._hop, 1)
        self._odd = Filter(lambda offsets: upper_edge(offsets).imag, self._hop, 1)

    def measure(
        self, window: np.ndarray, start: int, time: float, symbols: int, frequency: float
    ) -> tuple[np.ndarray, int]:
        """Return (M,) coherences ρ·exp(2πi·delay/T) for symbols expected from `time` on, and their count."""
        count, antennas = symbols * self._period // self._hop - 1, window.shape[1]
        if count < 1:
            return np.zeros(antennas, np.complex128), 0
        timing = Timing(float(round(time) + self._hop), np.zeros(antennas), 0.0, frequency)
        both = np.empty((2, count, antennas), np.complex64)
        self._even.apply(window, start, timing, self._hop, both[0])
        self._odd.apply(window, start, timing, self._hop, both[1])
        parts = both.view(np.float32).astype(np.float64)
        even, odd, cross = (
            np.einsum("nj,nj->j", parts[a], parts[b]).reshape(-1, 2).sum(axis=1)
            for a, b in ((0, 0), (1, 1), (0, 1))
        )
        heard = np.isfinite(even + odd) & (even + odd > 0)
        coherences = np.zeros(antennas, np.complex128)
        coherences[heard] = ((even - odd)[heard] + 2j * cross[heard]) / (even + odd)[heard]
        return coherences * np.exp(2j * np.pi * (round(time) - time) / self._period), count


class SymbolClock:
    """A Kalman filter on the time of the next symbol and the sample clock's error, which outlasts a frame."""

    def __init__(self, link: Link, skews: SkewEstimate) -> None:
        self.time = 0.0
        self.error = 0.0
        """The share by which a symbol takes more samples than it should."""
        self.is_steady = False
        """The last beacon came just when it was due, so the clock has not wandered."""
        self._skews, (self._period, rolloff) = skews, link.modem.pulse or (1, None)
        self._edges = BandEdges(rolloff, self._period) if rolloff else None
        self._covariance = np.diag([0.0, CLOCK_PRIOR**2])  # of the time in symbols, and of the error
        self._jitter = _JITTER[1] ** 2
        self._probation = _AGREEING_STEPS if link.modem.gap else 0  # a guard is for users who stray
        self._last = 0.0
        self._frames = self._rests = 0
        self._missed, self._is_first = 0.0, False  # by how much users have missed the beacons of late

    def restart(self, time: float) -> None:
        self.time = time
        self._frames += 1
        is_trusted = self._frames > _FIRST_FRAMES and self._frames % _ROUTINE and self._missed < _ON_TIME
        self._covariance = np.diag([0 if is_trusted else _BEACON_ERROR**2, self._covariance[1, 1]])
        self._is_first = True

    def samples_in(self, symbols: float) -> float:
        return symbols * self._period * (1 + self.error)

    def advance(self, symbols: int) -> None:
        self.time += self.samples_in(symbols)
        (time, shared), (_, error) = self._covariance.tolist()
        later, wander = shared + symbols * error, 0 if self.is_steady else symbols * _CLOCK_WANDER**2
        self._covariance = np.array([[time + symbols * (shared + later), later], [later, error + wander]])

    def observe(self, window: np.ndarray, start: int, symbols: int, frequency: float) -> None:
        """Refine the time, the clock's error and the skews from the samples of the next `symbols`."""
        if (
            self._edges is None
            or self._covariance[0, 0] + symbols**2 * self._covariance[1, 1] < _GOOD_ENOUGH**2
        ):
            return
        if self._rests:
            self._rests -= 1
            return
        middle = self.time + self._period * self.error * symbols / 2
        coherences, count = self._edges.measure(window, start, middle, symbols, frequency)
        antennas = np.count_nonzero(coherences)
        aligned = coherences * np.exp(-2j * np.pi * self._skews.skews / self._period)
        common = aligned.sum() / max(antennas, 1)
        if abs(common) ** 2 * count * antennas < _SIGNIFICANT:
            return
        strength = min(abs(common), _MOST_COHERENCE)
        distances = np.sort(np.abs(aligned[coherences != 0] - common) ** 2)
        # Their median, which a few antennas with a wrong skew do not move, is ln 2 of their mean.
        scatter = (distances[antennas // 2] - (1 - strength**2) / count) / abs(common) ** 2
        scatter = max(scatter - _USUAL_SCATTER, 0)
        if scatter > _MOST_SCATTER and antennas > 2:
            self._rests, self._probation, self._missed = _RESTS, _AGREEING_STEPS, 0.5
            return
        precision = 2 * count * strength / (1 - strength**2)
        self._skews.add_slots(coherences * (abs(common) / common) / (1 / precision + scatter * strength / 2))
        variance = (1 / (precision * strength * antennas) + scatter / 2) / (2 * np.pi) ** 2
        self._correct(float(np.angle(common)) / (2 * np.pi), variance, symbols / 2)

    def _correct(self, late: float, variance: float, ahead: float) -> None:
        """Take the measurement that the symbol `ahead` of the next is `late` symbols late."""
        if self._is_first:
            self._missed, self._is_first = max(abs(late), self._missed / 2), False
        agrees, self._last = abs(late - self._last) < _JUMP, late
        if self._probation:
            self._probation = self._probation - 1 if agrees else _AGREEING_STEPS
            return
        view = np.array([1.0, ahead])
        if late**2 > max(_JUMP**2, 16 * (view @ self._covariance @ view + variance + self._jitter)):
            if not agrees:
                self._probation = _AGREEING_STEPS
                return
            self._covariance[0, 0] += late**2  # samples were lost, which says nothing about the clock
        shared = self._covariance @ view
        expected = view @ shared + variance
        self._jitter = max(0.9 * self._jitter + 0.1 * min(late**2 - expected, 0.01), _JITTER[0] ** 2)
        gain = shared / (expected + self._jitter)
        self.time += float(gain[0]) * late * self._period
        self.error += float(gain[1]) * late
        self._last = late * (1 - float(view @ gain))
        self._covariance = self._covariance - np.outer(gain, shared)
