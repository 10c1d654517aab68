"""A bound PUSH or PUB socket that never drops a message in silence, and never blocks for long."""

import errno
import threading
import time
from collections.abc import Iterator

import zmq

from ...errors import InputError
from ...messages import Notice
from ..addresses import is_loopback, serving_address

_BIND_MENDS = {errno.EADDRINUSE: "stop what uses the port, or choose another"}


class SinkSocket:
    """Binds as GNU Radio's sinks do. PUB is an XPUB that refuses, where a plain PUB would drop."""

    def __init__(self, address: str, *, publish: bool, queue_messages: int) -> None:
        self.address = serving_address(address)
        self._subscriptions: set[bytes] | None = set() if publish else None
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.XPUB if publish else zmq.PUSH)
        self._socket.sndhwm = queue_messages
        self._socket.ipv6 = "[" in self.address
        self._socket.maxmsgsize = 1 << 16  # only subscriptions come this way
        if publish:
            self._socket.xpub_nodrop = 1
        try:
            self._socket.bind(self.address)
        except zmq.ZMQError as error:
            self.close()
            mend = _BIND_MENDS.get(error.errno or 0, "give an IP address of this machine")
            raise InputError(
                f"cannot serve on {self.address}: {zmq.strerror(error.errno or 0)}; {mend}"
            ) from None

    def warnings(self) -> list[Notice]:
        if is_loopback(self.address):
            return []
        text = (
            f"{self.address} is open to the network, and GNU Radio's format has no keys: anyone can read it"
        )
        return [Notice("exposed", text)]

    def has_subscriber(self, key: bytes | None = None) -> bool:
        """Return whether anyone subscribes to `key`, or for None to anything. Always true of PUSH."""
        if self._subscriptions is None:
            return True
        while self._socket.poll(0):
            event = self._socket.recv()
            if event[:1] == b"\x01":
                self._subscriptions.add(event[1:])
            elif event[:1] == b"\x00":
                self._subscriptions.discard(event[1:])
        return any(key is None or key.startswith(prefix) for prefix in self._subscriptions)

    def send(self, content: bytes | memoryview, seconds: float, key: bytes = b"") -> bool:
        """Queue a message, and return False if no reader had room for it within `seconds`."""
        deadline = time.monotonic() + seconds
        while True:
            if self.has_subscriber(key or None):
                try:
                    self._socket.send_multipart([key, content] if key else [content], zmq.NOBLOCK, copy=False)
                    return True
                except zmq.Again:
                    pass
            left = deadline - time.monotonic()
            if left <= 0:
                return False
            if self._subscriptions is None:
                self._socket.poll(int(1000 * left) + 1, zmq.POLLOUT)
            else:  # an XPUB always polls as writable
                time.sleep(min(left, 0.002))

    def drain(self, seconds: float | None = None) -> Iterator[None]:
        """Close in good order, yielding every 0.1 s until the queue has left or `seconds` have passed."""
        self._socket.close(linger=-1 if seconds is None else int(1000 * seconds))
        closer = threading.Thread(target=self._context.term, name="gnuradio drain", daemon=True)
        closer.start()
        closer.join(0.1)
        while closer.is_alive():
            yield None
            closer.join(0.1)

    def close(self) -> None:
        """Close at once, unless `drain` has."""
        if not self._socket.closed:
            self._context.destroy(linger=100)
