"""The sockets of one partition: one that all the others send to, and one towards each of them.

Senders wait for `Ack` before they go past a queue's bound, so this end always reads, and no socket
stalls. That is what makes heartbeats safe: ZeroMQ drops a stalled connection that has them, with its data.
"""

import struct
import threading
from collections.abc import Callable, Sequence
from typing import Protocol

import zmq

from ...errors import InputError, RunError
from ..failures import Stopped
from ..graph.spec import GraphOptions
from .curve import ZAP_ADDRESS, Keys, answer_request
from .envelopes import Envelope
from .wire import MAX_HEADER_BYTES, WireFrame, check_size, encode_header


class Unreachable(RunError):
    """ZeroMQ has given a connection up for good, as it does after a refused handshake."""


class Listener(Protocol):
    def received(self, frames: list[WireFrame]) -> None: ...
    def refused(self, topic: str, text: str) -> None: ...


class Exchange:
    """Any thread may send. One thread does all the rest."""

    def __init__(
        self,
        context: zmq.Context,
        run: str,
        name: str,
        options: GraphOptions,
        keys: Keys | None,
        listener: Listener,
    ) -> None:
        self._context, self._run, self._name = context, run, name
        self._options, self._keys, self._listener = options, keys, listener
        self._outboxes: dict[str, zmq.Socket] = {}
        self._sending = threading.Lock()
        self._poller = zmq.Poller()
        self._readers: dict[zmq.Socket, Callable[[zmq.Socket], None]] = {}
        self._heard: set[object] = set()

    def bind(self, address: str) -> str:
        """Listen, and return the address with any free port filled in."""
        self._inbox = inbox = self._reader(self._context.socket(zmq.PULL), self._receive)
        inbox.maxmsgsize = self._options.max_message_bytes + MAX_HEADER_BYTES
        inbox.ipv6 = "[" in address
        if self._keys:
            self._reader(self._context.socket(zmq.REP), self._authenticate).bind(ZAP_ADDRESS)
            inbox.curve_server, inbox.curve_secretkey = True, self._keys.secret
        self._over_tcp = address.startswith("tcp")
        if self._over_tcp:
            self._reader(inbox.get_monitor_socket(zmq.EVENT_DISCONNECTED), self._disconnected)
        try:
            inbox.bind(address)
        except zmq.ZMQError as error:
            reason = zmq.strerror(error.errno or 0).lower()
            raise InputError(
                f"cannot listen on {address}: {reason}; give a free port of this machine"
            ) from None
        return inbox.getsockopt_string(zmq.LAST_ENDPOINT)

    def connect(self, peer: str, address: str, on_event: Callable[[int], None] | None = None) -> None:
        """Open the way to a peer. With `on_event`, watch the connection, by heartbeats too."""
        self._outboxes[peer] = outbox = self._context.socket(zmq.PUSH)
        outbox.sndhwm, outbox.ipv6 = 0, "[" in address
        if self._keys:
            outbox.curve_publickey, outbox.curve_secretkey = self._keys.public, self._keys.secret
            outbox.curve_serverkey = self._keys.hosts[peer]
        if on_event is not None:
            outbox.heartbeat_timeout = round(self._options.peer_timeout * 1000)
            outbox.heartbeat_ivl = min(1000, round(self._options.peer_timeout * 250))
            self._reader(outbox.get_monitor_socket(), lambda monitor: on_event(_read_event(monitor)[0]))
        outbox.connect(address)

    def frames(self, envelope: Envelope, arrays: Sequence[WireFrame] = ()) -> tuple[list[WireFrame], int]:
        """Sign an envelope, and return the frames to send with their size."""
        envelope.run, envelope.sender = self._run, self._name
        frames = [encode_header(envelope), *arrays]
        return frames, check_size(frames, self._options.max_message_bytes)

    def send(self, peer: str, envelope: Envelope) -> None:
        self.send_frames(peer, self.frames(envelope)[0])

    def send_frames(self, peer: str, frames: list[WireFrame]) -> None:
        with self._sending:
            if peer not in self._outboxes:
                raise Stopped
            try:
                self._outboxes[peer].send_multipart(frames, zmq.NOBLOCK, copy=False)
            except zmq.Again:  # an outbox has no bound, so it is not full
                raise Unreachable(f"{peer!r} refused the connection; check its address and keys") from None

    def serve(self, seconds: float) -> None:
        for socket, _ in self._poller.poll(round(seconds * 1000)):
            self._readers[socket](socket)

    def close(self, linger_seconds: Callable[[str], float]) -> None:
        """Close every socket, leaving each peer some time to receive what is still queued."""
        with self._sending:
            while self._outboxes:
                peer, outbox = self._outboxes.popitem()
                outbox.disable_monitor()
                outbox.close(linger=round(1000 * linger_seconds(peer)))
        for socket in self._readers:
            socket.disable_monitor()
        for socket in self._readers:
            socket.close(linger=0)

    def _reader(self, socket: zmq.Socket, read: Callable[[zmq.Socket], None]) -> zmq.Socket:
        self._readers[socket] = read
        self._poller.register(socket, zmq.POLLIN)
        return socket

    def _receive(self, inbox: zmq.Socket) -> None:
        frames = inbox.recv_multipart(copy=False)
        if self._over_tcp:  # libzmq gives it only with a peer's address, which ipc lacks on macOS and musl
            self._heard.add(frames[0].get(zmq.SRCFD))
        self._listener.received([frame.buffer for frame in frames])

    def _disconnected(self, monitor: zmq.Socket) -> None:
        """ZeroMQ drops a frame above its limit, and the connection with it, and tells nobody."""
        if self._inbox.poll(0):
            return  # what came before the end of the connection goes first
        _, descriptor = _read_event(monitor)
        if descriptor not in self._heard:
            reasons = "a frame above max_message_bytes, a wrong key or another protocol"
            self._listener.refused(
                "refused_messages", f"a connection ended before its first message: {reasons}"
            )
        self._heard.discard(descriptor)

    def _authenticate(self, socket: zmq.Socket) -> None:
        if self._keys and (address := answer_request(socket, self._keys)) is not None:
            self._listener.refused("refused_keys", f"turned away {address}, whose key is not in the graph")


def _read_event(monitor: zmq.Socket) -> tuple[int, int]:
    return struct.unpack("=HI", monitor.recv_multipart()[0])
