"""A socket that connects to a GNU Radio sink, and knows where one connection ends and the next begins.

ZeroMQ would reconnect by itself, but then a restarted sender's messages would follow the old one's with
nothing to tell them apart. So its own retry is put off for a day, and we reconnect once the queue is empty.
That also mends a trap: after a message above MAXMSGSIZE, ZeroMQ hangs up without a word and never retries.

There are no heartbeats, since they lose data under backpressure. TCP's keep-alive finds a vanished host.
"""

import contextlib
from collections.abc import Iterator

import numpy as np
import zmq
from zmq.utils.monitor import recv_monitor_message

from ...errors import InputError
from ...messages import Notice
from ..wire import Piece
from .reader import Reader

MAX_MESSAGE_BYTES = 256 << 20
_RETRY_SECONDS = 0.1
_VERDICT_SECONDS = 1.0  # ZeroMQ plans its retry at once, unless it was the one to hang up
_HOLD_SECONDS = 0.1
_MESSAGES_AT_ONCE = 32
_OPTIONS = {
    zmq.LINGER: 0,
    zmq.RCVHWM: _MESSAGES_AT_ONCE,
    zmq.RECONNECT_IVL: 86_400_000,
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 5,
    zmq.TCP_KEEPALIVE_INTVL: 2,
    zmq.TCP_KEEPALIVE_CNT: 5,
}


class SourceSocket:
    """A PULL socket, or with a `key` (which may be empty) a SUB socket."""

    def __init__(
        self,
        context: zmq.Context,
        address: str,
        antennas: int,
        *,
        tags: bool,
        key: bytes | None,
        value: np.dtype,
    ) -> None:
        self.address = address
        self.connected = False
        self.last_heard: float | None = None
        self.has_more = False
        """The latest `receive` may have left messages in the queue."""
        self._reader = Reader(address, antennas, tags=tags, key=key, value=value)
        self._subscribes = key is not None
        self._retry_at: float | None = None
        self._we_hung_up = False
        self._told_of_stranger = False
        self.socket = context.socket(zmq.PULL if key is None else zmq.SUB)
        for option, setting in {
            **_OPTIONS,
            zmq.MAXMSGSIZE: MAX_MESSAGE_BYTES,
            zmq.IPV6: "[" in address,
        }.items():
            self.socket.set(option, setting)
        if key is not None:
            self.socket.subscribe(key)
        events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
        self.monitor = self.socket.get_monitor_socket(events)
        try:
            self.socket.connect(address)
        except zmq.ZMQError as error:
            raise InputError(
                f"cannot connect to {address}: {zmq.strerror(error.errno or 0)}; check it"
            ) from None

    def receive(self, now: float) -> Iterator[Piece | Notice]:
        """Yield what some of the queued messages hold."""
        recv, read, self.has_more = self.socket.recv, self._reader.read, False
        for _ in range(_MESSAGES_AT_ONCE):
            try:
                first = recv(zmq.NOBLOCK, False)
            except zmq.Again:
                return
            parts = [first.buffer]
            if first.more:
                parts += [part.buffer for part in self.socket.recv_multipart(copy=False)]
            self.last_heard = now
            yield from read(parts)
        self.has_more = True

    def watch(self, now: float) -> Iterator[Notice]:
        """Follow one event of the monitor."""
        event = recv_monitor_message(self.monitor)["event"]
        if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self.connected, self._told_of_stranger = True, False
        elif event == zmq.EVENT_CONNECT_RETRIED:
            self._we_hung_up, self._retry_at = False, now + _RETRY_SECONDS
        else:
            if not self.connected and not self._told_of_stranger:
                self._told_of_stranger = True
                yield self._stranger()
            self._we_hung_up, self._retry_at = self.connected, now + _VERDICT_SECONDS
            self.connected = False

    def tend(self, now: float) -> Iterator[Piece | Notice]:
        """Do what is due by the clock."""
        self.has_more = False
        if self.last_heard is not None and now - self.last_heard >= _HOLD_SECONDS:
            yield from self._reader.flush()
        if self._retry_at is None or now < self._retry_at or self.socket.poll(0) or self.monitor.poll(0):
            return
        if self._we_hung_up:
            reason = f"it is above the limit of {MAX_MESSAGE_BYTES >> 20} MiB, or not ZeroMQ"
            text = f"refused a message from {self.address}: {reason}; those queued behind it are lost too"
            yield Notice("refused_messages", text)
        self._retry_at = None
        self._reader.disconnected()
        with contextlib.suppress(zmq.ZMQError):  # ZeroMQ has forgotten a connection that it ended
            self.socket.disconnect(self.address)
        self.socket.connect(self.address)

    def _stranger(self) -> Notice:
        wanted, mend = ("PUB", "PUSH sink, leave out") if self._subscribes else ("PUSH", "PUB sink, add")
        return Notice("sender", f"{self.address} answers, but not as a {wanted} socket; for a {mend} --sub")
