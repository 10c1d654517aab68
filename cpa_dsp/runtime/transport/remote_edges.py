"""The two ends of a connection that crosses from one process or host to another."""

from collections import deque
from itertools import count

from ...errors import RunError
from ...messages import Message
from ..scheduler.queues import Budget, Queue
from .envelopes import Ack, Data, End, Numbered
from .exchange import Exchange
from .wire import Malformed, WireFrame, decode_message, encode_message


class EdgeSender:
    """Counts each message against the connection's bound until the block at the far end has taken it."""

    def __init__(self, exchange: Exchange, peer: str, to: str, limit: int) -> None:
        self.budget = Budget(limit)
        self._exchange, self._peer, self._to = exchange, peer, to
        self._sizes: deque[int] = deque()
        self._sent = self._acknowledged = 0

    def send(self, message: Message, size: int) -> None:
        try:
            self._post(*encode_message(message, self._to, self._sent))
        except Malformed as error:
            raise RunError(f"its {type(message).__name__} cannot go to {self._to!r}: {error}") from None

    def end(self) -> None:
        self._post(End(to=self._to, sequence=self._sent), [])

    def acknowledge(self, envelope: Ack) -> None:
        if envelope.sequence != self._acknowledged or not self._sizes:
            raise Malformed(f"it acknowledges message {envelope.sequence}, which is not the next")
        self._acknowledged += 1
        self.budget.remove(self._sizes.popleft())

    def _post(self, envelope: Numbered, arrays: list[WireFrame]) -> None:
        frames, size = self._exchange.frames(envelope, arrays)
        self.budget.wait(size)
        self.budget.add(size)
        self._sizes.append(size)
        self._sent += 1
        self._exchange.send_frames(self._peer, frames)


class EdgeReceiver:
    """Fills a block's queue, and acknowledges what the block takes from it."""

    def __init__(self, exchange: Exchange, peer: str, to: str, queue: Queue) -> None:
        self._to, self._queue = to, queue
        self._expected = 0
        sequence = count()
        queue.on_received = lambda: exchange.send(peer, Ack(to=to, sequence=next(sequence)))

    def receive(self, envelope: Data | End, frames: list[WireFrame]) -> None:
        """Queue a message. One that is missing or unreadable leaves a hole, which ends the run."""
        size = sum(map(len, frames))
        if envelope.sequence < self._expected:
            raise Malformed(f"it repeats message {envelope.sequence}")
        try:
            if envelope.sequence > self._expected:
                raise Malformed(f"message {envelope.sequence} came in its place")
            if not self._queue.budget.fits(size):
                raise Malformed("it was sent with no room for it")
            message = decode_message(envelope, frames[1:]) if isinstance(envelope, Data) else None
        except Malformed as error:
            raise RunError(
                f"block {self._to!r} lost message {self._expected} of its input: {error}"
            ) from None
        self._expected += 1
        self._queue.send(message, size)
