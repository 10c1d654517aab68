"""The virtual air's end of a node's two sockets. To the node it is a radio behind GNU Radio."""

import time
from collections.abc import Iterator

import numpy as np
import zmq

from ...errors import InputError
from ...files.pmt import MalformedError
from ...messages import Notice
from ..addresses import sender_addresses
from ..sink.outlet import SinkSocket
from ..source.inlet import MAX_MESSAGE_BYTES
from ..wire import Tag, pack_header, unpack
from .tags import LOCKSTEP, BurstAssembler, Progress, time_at, time_value

_QUEUE_MESSAGES = 64
_UNANSWERED_MESSAGES = 24  # ZeroMQ frees its queue by halves, so under half of it never overflows


class VirtualRadio:
    """Serves samples at `rx` as a PUSH sink does, and takes timed bursts from `tx` as a PULL source does.

    Samples that find no room are lost as in an overflow: the offsets stay whole, and `rx_time` jumps.
    """

    def __init__(
        self, context: zmq.Context, rx: str, tx: str, sample_rate: float, frequency: float, lockstep: bool
    ) -> None:
        self._rate, self._frequency, self._lockstep = sample_rate, frequency, lockstep
        self.is_present = False
        """Its node answers, so the air waits for it."""
        self.last_answer = time.monotonic()
        self._progress = Progress(0.0, 0.0)
        self._index = self._offset = self._piece = 0
        self._assembler = BurstAssembler()
        self.socket = context.socket(zmq.PULL)
        self.socket.maxmsgsize, self.socket.ipv6 = MAX_MESSAGE_BYTES, "[" in tx
        try:
            self.socket.connect(sender_addresses(tx)[0])
        except zmq.ZMQError as error:
            raise InputError(f"cannot connect to {tx}: {zmq.strerror(error.errno or 0)}; check it") from None
        self.outlet = SinkSocket(rx, publish=False, queue_messages=_QUEUE_MESSAGES)

    @property
    def lead(self) -> float:
        """The node's lead time, in seconds."""
        return self._progress.complete_until - self._progress.heard

    def play(self, samples: np.ndarray, wants_bursts: bool) -> None:
        now = time_value(time_at((0, 0.0), self._index, self._rate))
        values = {"rx_time": now, "rx_rate": float(self._rate), "rx_freq": float(self._frequency)}
        tags = [Tag(self._offset, key, value) for key, value in values.items()]
        if self._lockstep:
            tags.append(Tag(self._offset, LOCKSTEP, wants_bursts and self.is_present))
        self._index, self._piece = self._index + len(samples), len(samples)
        if self.outlet.send(pack_header(self._offset, tags) + samples.tobytes(), 0):
            self._offset += len(samples)

    def is_ready_for(self, index: float) -> bool:
        """Return whether no more can be expected of the node before its sample `index`."""
        heard, complete_until = self._progress
        unanswered = self._index - heard * self._rate
        has_room = unanswered < _UNANSWERED_MESSAGES * self._piece
        return unanswered < 0.5 or (has_room and complete_until * self._rate >= index)

    def receive(self) -> Iterator[tuple[float, np.ndarray] | Notice]:
        """Yield the sample index and the samples of each burst that has come."""
        while self.socket.poll(0):
            try:
                piece = unpack(self.socket.recv())
            except MalformedError as error:
                yield Notice("refused_messages", f"refused a node's message: {error}")
                continue
            for item in self._assembler.read(piece):
                if isinstance(item, Progress):
                    self._progress, self.is_present, self.last_answer = item, True, time.monotonic()
                elif np.isfinite(item.samples).all():
                    yield item.time[0] * self._rate + item.time[1] * self._rate, item.samples

    def close(self) -> None:
        self.outlet.close()
