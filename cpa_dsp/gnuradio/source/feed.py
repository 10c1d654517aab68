"""A live stream: a thread drains the sockets into a backlog, however slow the graph is."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import zmq

from ...errors import InputError, RunError
from ...files.descriptors import reserve_descriptors
from ...messages import Notice, Samples, Stream
from ...receivers.load_shedding import Gauge
from ..wire import Piece, as_samples
from .backlog import Backlog
from .framing import Ending
from .inlet import SourceSocket
from .merge import Merger
from .timeline import Run, Timeline

_TICK_SECONDS = 0.025
_BATCH_SECONDS = 0.001  # waited once the sockets are empty: a wake-up costs more than a message does
_QUIET_SECONDS = 2.0
_REMINDER_SECONDS = 30.0
# The connection, and a mailbox for the socket and each end of its monitor: an eventfd, or else a socket pair.
_DESCRIPTORS_PER_SENDER = 1 + 3 * (1 if sys.platform == "linux" else 2)
_MERGE_BYTES = 256 << 20


class Feed:
    """Receives `stream` from one sender of vectors, or from one sender an antenna. Close it after use."""

    def __init__(
        self,
        addresses: Sequence[str],
        stream: Stream,
        backlog: Backlog,
        ending: Ending,
        *,
        tags: bool,
        key: bytes | None,
        gauge: Gauge | None = None,
    ) -> None:
        self._stream, self.backlog, self._ending, self._key = stream, backlog, ending, key
        self._timeline = Timeline(backlog.framing, stream.sample_rate, stream.frequency)
        self._merger = Merger(len(addresses), _MERGE_BYTES) if len(addresses) > 1 else None
        self._gauge = gauge
        self._position = 0
        self._last_heard = self._next_reminder = time.monotonic()
        self._told_of_waiting = False
        self._stopping = False
        self._error: Exception | None = None
        reserve_descriptors(
            _DESCRIPTORS_PER_SENDER * len(addresses), f"receiving from {len(addresses)} sockets"
        )
        self._context = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, 3 * len(addresses) + 8)
        width = stream.antennas // len(addresses)
        try:
            self._inlets = [
                SourceSocket(self._context, each, width, tags=tags, key=key, value=backlog.value)
                for each in addresses
            ]
        except BaseException:
            self._context.destroy(linger=0)
            raise
        self._thread = threading.Thread(target=self._drain, name="gnuradio feed", daemon=True)
        self._thread.start()

    def __iter__(self) -> Iterator[Samples | Notice | None]:
        """Yield samples and notices, and None after each 0.1 s without any."""
        stream = None
        while not self.backlog.exhausted:
            item = self.backlog.take(timeout=0.1)
            if self._gauge:
                self._gauge.write(self.backlog.fill)
            if isinstance(item, Run):
                stream = stream or self._described_stream()
                yield Samples(stream=stream, start=item.start, data=as_samples(item.data))
            else:
                yield item
        if self._error:
            raise self._error

    def close(self) -> None:
        self._stopping = True
        self.backlog.close()
        self._thread.join()

    def _described_stream(self) -> Stream:
        """Fill in what the radio's first tags say and the settings do not."""
        given, told = self._stream, self._timeline
        frequency = told.frequency if given.frequency is None else given.frequency
        return replace(given, sample_rate=given.sample_rate or told.sample_rate, frequency=frequency)

    def _drain(self) -> None:
        try:
            self._read_to_the_end()
        except Exception as error:  # raised again in the graph's thread
            self._error = error
        finally:
            self.backlog.close()
            self._context.destroy(linger=0)

    def _read_to_the_end(self) -> None:
        poller = zmq.Poller()
        for inlet in self._inlets:
            poller.register(inlet.monitor, zmq.POLLIN)
        while not self._stopping and self._position < self._ending.samples:
            for index, inlet in enumerate(self._inlets):
                wanted = self._merger is None or self._merger.has_room(index)
                poller.register(inlet.socket, zmq.POLLIN if wanted else 0)
            ready = dict(poller.poll(int(_TICK_SECONDS * 1000)))
            now = time.monotonic()
            heard = any(inlet.socket in ready for inlet in self._inlets)
            if heard:
                self._hear(now)
            for index, inlet in enumerate(self._inlets):
                if inlet.monitor in ready:
                    self._pass_on(inlet.watch(now))
                self._route(index, inlet.receive(now) if inlet.socket in ready else inlet.tend(now))
            if self._merger:
                self._pass_on(self._merger.merged(now))
            if not heard and not (self._merger and self._merger.waiting) and self._has_gone_quiet(now):
                return
            if heard and not any(inlet.has_more for inlet in self._inlets):
                time.sleep(_BATCH_SECONDS)

    def _route(self, antenna: int, items: Iterable[Piece | Notice]) -> None:
        if self._merger is None:
            self._pass_on(items)
            return
        for item in items:
            if isinstance(item, Piece):
                self._merger.add(antenna, item)
            else:
                self._pass_on([item])

    def _pass_on(self, items: Iterable[Piece | Notice]) -> None:
        last, before = self._ending.samples, self._position
        for item in items:
            for placed in self._timeline.place(item) if isinstance(item, Piece) else (item,):
                if self._position >= last:
                    return
                if isinstance(placed, Notice):
                    self.backlog.tell(placed)
                    continue
                start, data = placed
                self._position = start + len(data)
                self.backlog.put(
                    placed if self._position <= last else Run(start, data[: max(int(last) - start, 0)])
                )
        if self._position != before:
            self._last_heard = time.monotonic()  # time spent waiting for the graph is not idle time

    def _hear(self, now: float) -> None:
        if self._told_of_waiting:
            self.backlog.tell(Notice("sender", f"receiving from {self._name()}", warning=False))
        self._told_of_waiting = False
        self._last_heard, self._next_reminder = now, now + _QUIET_SECONDS

    def _has_gone_quiet(self, now: float) -> bool:
        """Return whether the silence ends the feed, and otherwise say now and then that we wait."""
        quiet = now - self._last_heard
        if self._position >= self._ending.enough and quiet >= _QUIET_SECONDS:
            return True
        if quiet >= self._ending.idle_seconds:
            return self._time_out()
        if now >= self._next_reminder and quiet >= 4 * _TICK_SECONDS:
            self._told_of_waiting, self._next_reminder = True, now + _REMINDER_SECONDS
            self.backlog.tell(Notice("waiting", self._what_we_wait_for(), warning=False))
        return False

    def _time_out(self) -> bool:
        seconds = f"{self._ending.idle_seconds:g} s"
        if self._position:
            self.backlog.tell(Notice("sender", f"no samples for {seconds}: the stream ends", warning=False))
            return True
        if any(inlet.last_heard for inlet in self._inlets):
            raise InputError(f"nothing usable came from {self._name()}; check --tags and the antenna count")
        raise RunError(f"no samples came from {self._name()} in {seconds}; start the sender, or wait longer")

    def _what_we_wait_for(self) -> str:
        if not any(inlet.connected for inlet in self._inlets):
            return f"waiting for a sender at {self._name()}"
        keyed = f" with the key {self._key.decode()!r}" if self._key else ""
        return f"connected to {self._name()}, and waiting for samples{keyed}"

    def _name(self) -> str:
        first, *others = self._inlets
        return f"{first.address} and {len(others)} more" if others else first.address
