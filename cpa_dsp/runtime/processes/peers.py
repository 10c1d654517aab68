"""What the parts of a run say to each other, whether they are processes or hosts."""

from collections.abc import Collection
from contextlib import suppress
from time import monotonic

from ...errors import InputError, RunError
from ...messages import Notice
from ..graph.plan import MAIN
from ..scheduler.partition import Part
from ..transport.curve import Keys
from ..transport.envelopes import AnyEnvelope, Enough, Envelope, Failed, Hello, Status, Taken, Told
from ..transport.exchange import Exchange, Unreachable
from ..transport.remote_edges import Receiver, Sender
from ..transport.wire import Frame, Malformed, decode_header

_STATUS_SECONDS = 0.2


class Peers:
    """The common ground of `Children`, `Parent` and `OtherHosts`, which differ in how they meet and leave.

    `audience` are the peers that get this part's notices, counts and failure.
    """

    def __init__(
        self, run: str, peers: Collection[str], audience: Collection[str], keys: Keys | None = None
    ) -> None:
        self.run, self.peers = run, peers
        self.greeted: set[str] = set()
        self.running: set[str] = set()
        self.done: set[str] = set()
        self.said_done = False
        self.heard_failure: Exception | None = None
        self._audience, self._keys = audience, keys
        self._senders: dict[str, Sender] = {}
        self._receivers: dict[str, Receiver] = {}
        self._status_due = 0.0

    def attach(self, part: Part) -> None:
        self.part, layout = part, part.layout
        self.exchange = Exchange(part.context, self.run, part.name, layout.options, self._keys, self)
        for taker, giver in layout.inputs.items():
            if giver in part.nodes and taker not in part.nodes:
                self._senders[taker] = Sender(
                    self.exchange, layout.homes[taker], taker, layout.options.queue_bytes
                )
                part.nodes[giver].outlets.append(self._senders[taker])
            elif taker in part.nodes and giver not in part.nodes and (queue := part.nodes[taker].inlet):
                self._receivers[taker] = Receiver(self.exchange, layout.homes[giver], taker, queue)

    def serve(self, seconds: float) -> None:
        self.exchange.serve(seconds)
        if self.part.began is not None and not self.said_done and monotonic() >= self._status_due:
            self._status_due = monotonic() + _STATUS_SECONDS
            self.announce(Status(blocks=self.part.stats(), done=False))

    def met(self) -> bool:
        return len(self.greeted) == len(self.peers)

    def notify(self, notice: Notice) -> None:
        self.announce(Told(notice=notice))

    def end_source(self, name: str) -> None:
        home = self.part.layout.homes[name]
        self.exchange.send(home if home in self.peers else MAIN, Enough(source=name))

    def settled(self) -> bool:
        if not self.said_done and not any(sender.budget.messages for sender in self._senders.values()):
            self.said_done = True
            self.announce(Status(blocks=self.part.stats(), done=True))
        return self.said_done and len(self.done) == len(self.peers)

    def stop(self) -> None:
        for sender in self._senders.values():
            sender.budget.stop()

    def announce(self, envelope: Envelope) -> None:
        for peer in self._audience:
            with suppress(Unreachable):  # the connection's own events tell why
                self.exchange.send(peer, envelope)

    def announce_failure(self, text: str) -> None:
        self.announce(Failed(text=text[:2000], bad_input=isinstance(self.part.failure, InputError)))

    def refused(self, topic: str, text: str) -> None:
        self.part.on_notice(Notice(topic, text))

    def received(self, frames: list[Frame]) -> None:
        try:
            envelope = decode_header(frames, self.part.layout.options.max_message_bytes)
            if envelope.sender not in self.peers or envelope.run != self.run:
                self.stranger(envelope)
            else:
                self._handle(envelope, frames)
        except Malformed as error:
            self.refused("refused_messages", f"refused a message: {error}")

    def stranger(self, envelope: AnyEnvelope) -> None:
        raise Malformed("it is not from a part of this run")

    def greeted_by(self, hello: Hello) -> None:
        self.greeted.add(hello.sender)

    def _handle(self, envelope: AnyEnvelope, frames: list[Frame]) -> None:
        if isinstance(envelope, Hello):
            self.greeted_by(envelope)
        elif isinstance(envelope, Told):
            self.part.on_notice(envelope.notice)
        elif isinstance(envelope, Enough):
            if envelope.source not in self.part.layout.homes:
                raise Malformed("it asks for the end of an unknown block")
            self.part.end_source(envelope.source)
        elif isinstance(envelope, Status):
            self.part.remote_stats = self.part.remote_stats | envelope.blocks
            (self.done if envelope.done else self.running).add(envelope.sender)
        elif isinstance(envelope, Failed):
            self.heard_failure = (InputError if envelope.bad_input else RunError)(envelope.text)
            raise self.heard_failure
        elif isinstance(envelope, Taken) and (sender := self._senders.get(envelope.to)):
            sender.taken(envelope)
        elif not isinstance(envelope, Taken) and (receiver := self._receivers.get(envelope.to)):
            receiver.receive(envelope, frames)
        else:
            raise Malformed("it is for a connection that does not end here")
