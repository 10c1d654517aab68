"""The user node: samples in, bursts for later frames out."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..air.link import Link
from ..errors import InputError
from ..messages import Notice, Stream
from ..packets import Packet
from .clock import MOST_ERROR, clock_error
from .follower import Follower
from .shaping import ShapedFrame, earliest_sample, shape_frame
from .track import Track

SHORTEST_BEACON = 32
"""Symbols. In fewer, one antenna cannot tell a beacon from a user's data."""
_LONGEST_BRIDGED_GAP = 1 << 22  # samples; zeros stand in for a shorter one, and its beacons count as missed
_DOUBT = 0.3  # of a symbol (for OFDM, a sample) at the frame's end, above which the clock draws a warning
_SETTLED_BEACONS = 8


@dataclass(frozen=True, kw_only=True)
class NodeParams:
    users: Sequence[int]
    lead: float
    """The least time from the last sample that a burst depends on to the burst's first, in samples."""
    delay: float = 0.0
    """The radio's delay from receive to transmit, in samples. Bursts leave earlier by it."""
    period: int | None = None
    """The beacon's period in its own radio's samples, if that is known."""
    peak: float = 0.8


def check_link(link: Link, period: int | None = None) -> None:
    if link.beacon_length < SHORTEST_BEACON:
        has = f"a beacon of only {link.beacon_length} symbols" if link.beacon_length else "no beacon"
        raise InputError(
            f"the link has {has}, and a node needs {SHORTEST_BEACON} or more to follow; "
            f"set beacon_length, usually to {link.modem.usual_beacon}"
        )
    if period is not None and period < link.frame_samples:
        raise InputError(f"the period must be a frame's {link.frame_samples} samples or more, not {period}")


class Node:
    """Follows the beacon and, once locked, shapes a packet of each user for every frame.

    It decides only at multiples of the follower's step and from the samples before them. So it is causal,
    and what it sends does not depend on how the samples are cut into messages.

    Args:
        stream: of the samples. It must have a link.
        payload_for: gives a user's next payload, or None if there is none yet.
    """

    def __init__(
        self, stream: Stream, params: NodeParams, payload_for: Callable[[int], bytes | None]
    ) -> None:
        self._link, self._params, self._payload_for = stream.require_link(), params, payload_for
        check_link(self._link, params.period)
        self._rate = stream.sample_rate
        self._carrier = stream.frequency / self._rate if stream.frequency and self._rate else None
        self.follower = Follower(self._link)
        self.has_locked = False
        self._waiting = np.zeros(0, np.complex64)
        self._position: int | None = None  # of the first sample waiting
        self._sequences = dict.fromkeys(params.users, 0)
        self._track: Track | None = None  # the one that `_next_frame` belongs to
        self._next_frame = self._sent_until = 0
        self._told_of_clock = False

    def push(
        self, start: int, samples: np.ndarray, too_late: Callable[[], float] = lambda: -math.inf
    ) -> Iterator[ShapedFrame | Notice]:
        """Take samples (n,) from index `start`. `too_late` gives the first index still in reach."""
        step = self.follower.step
        missing = 0 if self._position is None else start - self._position - len(self._waiting)
        if self._position is None or not 0 <= missing <= _LONGEST_BRIDGED_GAP:
            yield from self.restart(f"{missing} samples are missing")
            self._position, missing = start - start % step, start % step
        samples = samples if np.isfinite(samples).all() else np.where(np.isfinite(samples), samples, 0)
        waiting = np.concatenate([self._waiting, np.zeros(missing, np.complex64), samples])
        whole = len(waiting) - len(waiting) % step
        for piece in waiting[:whole].reshape(-1, step):
            self._position += step
            yield from self.follower.push(piece, self._position)
            if self.follower.track and self.follower.is_locked:
                yield from self._send_due(self.follower.track, self._position, too_late)
        self._waiting = waiting[whole:].copy()

    def restart(self, cause: str) -> Iterator[Notice]:
        """Begin afresh, because the samples to come do not continue those before."""
        yield from self.follower.drop(cause)
        self.follower.forget()
        self._position, self._waiting = None, self._waiting[:0]

    def _send_due(
        self, track: Track, now: int, too_late: Callable[[], float]
    ) -> Iterator[ShapedFrame | Notice]:
        """Send the frames for which the next step would be too late."""
        params, step = self._params, self.follower.step
        ahead = earliest_sample(self._link) - params.delay  # from a frame's start to its first burst
        soonest = now + params.lead - ahead
        if track is not self._track:
            free = max(soonest, self._sent_until - self._link.modem.beacon_samples)
            self._track, self.has_locked = track, True
            self._next_frame = max(math.ceil((free - track.start(0)) / track.period), track.numbers[-1] + 1)
            yield self._locked(track)
        # Half a step is in hand, for the next beacon may move the frame a little.
        while (start := track.start(self._next_frame)) < soonest + 1.5 * step:
            number, self._next_frame = self._next_frame, self._next_frame + 1
            if (late := max(too_late() - start - ahead, soonest - start)) > 0:
                text = f"late for frame {number} by {self._duration(late)}, so silent in it"
                yield Notice("late", f"{text}; raise the lead time, or free the processor")
            elif packets := self._packets(number):
                clock, doubt = self._clock(track)
                yield from self._check_clock(track, doubt)
                frame = shape_frame(
                    self._link, packets, start - params.delay, clock, track.frequency, params.peak
                )
                yield self._after_the_last(frame)

    def _packets(self, frame: int) -> list[Packet]:
        packets = []
        for user, sequence in self._sequences.items():
            if (payload := self._payload_for(user)) is not None:
                packets.append(Packet(frame, user, sequence, payload.ljust(self._link.payload_bytes, b"\0")))
                self._sequences[user] = (sequence + 1) % 256
        return packets

    def _after_the_last(self, frame: ShapedFrame) -> ShapedFrame:
        """Cut off a pulse's faint start where it would reach back, across a short beacon, into a burst."""
        if frame.bursts:
            first, samples = frame.bursts[0]
            overlap = min(max(self._sent_until - first, 0), len(samples) - 1)
            frame.bursts[0] = first + overlap, samples[overlap:]
            self._sent_until = frame.bursts[-1][0] + len(frame.bursts[-1][1])
        return frame

    def _period_is_right(self, track: Track) -> bool:
        period = self._params.period
        return period is not None and abs(track.period - period) < MOST_ERROR * period + 1

    def _clock(self, track: Track) -> tuple[float, float]:
        if self._params.period and self._period_is_right(track):
            return track.period / self._params.period - 1, 0.0
        carrier = self._carrier
        by_carrier = -track.frequency / carrier if carrier else None
        variance = track.frequency_variance / carrier**2 if carrier else 0.0
        return clock_error(self._link, track.period, track.period_variance, by_carrier, variance)

    def _check_clock(self, track: Track, doubt: float) -> Iterator[Notice]:
        if self._told_of_clock or len(track.beacons) < _SETTLED_BEACONS:
            return
        self._told_of_clock, drift = True, doubt * self._link.frame_samples
        if self._params.period and not self._period_is_right(track):
            text = f"beacons come every {track.period:.1f} samples, not the {self._params.period} given"
            yield Notice("period", f"{text}; that period is ignored")
        elif drift > _DOUBT * self._link.modem.delay_unit:
            text = f"the clock's error is in doubt, so a frame's last slots may be {drift:.1f} samples off"
            yield Notice("period", f"{text}; give the beacon's period, in its own radio's samples")

    def _locked(self, track: Track) -> Notice:
        snr = 10 * math.log10(np.mean([one.snr for one in track.beacons]))
        offset, clock = track.frequency, self._clock(track)[0]
        carrier = f"{offset * self._rate:+.0f} Hz" if self._rate else f"{offset:+.5f} cycle a sample"
        text = (
            f"locked: a beacon every {track.period:.2f} samples at {snr:.1f} dB, carrier {carrier}, clock "
            f"{clock * 1e6:+.1f} ppm; sending from frame {self._next_frame}, "
            f"{self._duration(self._params.lead)} ahead"
        )
        details = {"period": float(track.period), "carrier_offset": float(offset), "clock": float(clock)}
        return Notice("locked", text, warning=False, details=details | {"frame": self._next_frame})

    def _duration(self, samples: float) -> str:
        return f"{samples / self._rate * 1e3:.1f} ms" if self._rate else f"{samples:.0f} samples"
