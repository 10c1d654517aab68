"""One antenna's live samples, with the radio's time of each."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace

import zmq

from ...errors import InputError
from ...messages import Notice, Stream
from ...node.messages import TimedSamples
from ..source.inlet import SourceSocket
from ..source.timeline import Run, Timeline
from ..wire import VALUE, Piece
from .tags import LOCKSTEP, Time, is_number_pair, time_at

_TICK_MILLISECONDS = 50
_QUIET_SECONDS = 2.0
_CLOCK_SLIP = 2e-4  # by which the radio's clock may be slower than the computer's


class TimedReceiver:
    """Reads a gr-zeromq sink that passes tags. Samples before the first `rx_time` are of no use, and dropped.

    The computer's clock is tied to the radio's by the message that came soonest after its samples. Against
    that, a node can tell how stale its samples are, wherever they have waited.
    """

    def __init__(self, address: str, stream: Stream, key: bytes | None, idle_seconds: float | None) -> None:
        self._stream, self._idle_seconds = stream, idle_seconds or math.inf
        self._timeline = Timeline(None, stream.sample_rate, stream.frequency)
        self._epoch: Time | None = None
        self._host_epoch, self._position = math.inf, 0
        self._lockstep: bool | None = None  # the tag's value
        self._untimed_since: float | None = None
        self._context = zmq.Context()
        try:
            self._inlet = SourceSocket(self._context, address, 1, tags=True, key=key, value=VALUE)
        except BaseException:
            self.close()
            raise

    def __iter__(self) -> Iterator[TimedSamples | Notice | None]:
        inlet, poller, began, told = self._inlet, zmq.Poller(), time.monotonic(), False
        poller.register(inlet.socket, zmq.POLLIN)
        poller.register(inlet.monitor, zmq.POLLIN)
        while (quiet := time.monotonic() - (inlet.last_heard or began)) < self._idle_seconds:
            if quiet > _QUIET_SECONDS and not told:
                yield Notice("waiting", f"waiting for samples from {inlet.address}", warning=False)
            told = quiet > _QUIET_SECONDS
            ready, now = dict(poller.poll(_TICK_MILLISECONDS)), time.monotonic()
            if inlet.monitor in ready:
                yield from inlet.watch(now)
            yield from self._place(inlet.receive(now) if inlet.socket in ready else inlet.tend(now))
            yield None
        yield Notice("sender", f"no samples for {self._idle_seconds:g} s: the stream ends", warning=False)

    def close(self) -> None:
        self._context.destroy(linger=0)

    def _place(self, items: Iterable[Piece | Notice]) -> Iterator[TimedSamples | Notice]:
        for item in items:
            if isinstance(item, Notice):
                yield item
                continue
            placed = list(self._timeline.place(item))
            yield from (one for one in placed if isinstance(one, Notice))
            if runs := [one for one in placed if isinstance(one, Run)]:
                restarted = any(
                    isinstance(one, Notice) and one.details.get("missing", 0) is None for one in placed
                )
                self._epoch = None if restarted else self._epoch
                self._read_time(item, runs[-1].start + len(runs[-1].data))
                yield from self._timed(runs)

    def _read_time(self, piece: Piece, end: int) -> None:
        """Take the time from a piece that ends at our index `end`."""
        stamps = [tag for tag in piece.tags if tag.key == "rx_time" and is_number_pair(tag.value)]
        if not (rate := self._timeline.sample_rate):
            if stamps:
                raise InputError(f"{self._inlet.address} sends no rx_rate tag; give the sample rate")
            return
        if stamps:
            offset, _, (seconds, fraction) = stamps[-1]
            epoch, old = time_at((int(seconds), fraction), piece.end - offset - end, rate), self._epoch
            self._lockstep = next(
                (tag.value is True for tag in piece.tags[::-1] if tag.key == LOCKSTEP), None
            )
            if old is None or abs(epoch[0] - old[0] + epoch[1] - old[1]) * rate > 0.25:
                self._epoch, self._host_epoch = epoch, math.inf
                frequency = self._stream.frequency or self._timeline.frequency
                self._stream = replace(self._stream, sample_rate=rate, frequency=frequency)
        slip = _CLOCK_SLIP * (end - self._position) / rate
        self._host_epoch, self._position = min(self._host_epoch + slip, time.monotonic() - end / rate), end

    def _timed(self, runs: list[Run]) -> Iterator[TimedSamples | Notice]:
        if self._epoch is not None:
            self._untimed_since = None
            for start, data in runs:
                yield TimedSamples(
                    stream=self._stream,
                    start=start,
                    data=data.copy(),
                    epoch=self._epoch,
                    host_epoch=self._host_epoch if self._lockstep is None else None,
                    muted=self._lockstep is False,
                )
        elif self._untimed_since is None:
            self._untimed_since = time.monotonic()
        elif time.monotonic() - self._untimed_since > _QUIET_SECONDS:
            self._untimed_since = math.inf
            text = f"no rx_time tag has come from {self._inlet.address}, so no burst can be timed"
            yield Notice("no_time", f"{text}; use a radio with a clock, and start it after the node")
