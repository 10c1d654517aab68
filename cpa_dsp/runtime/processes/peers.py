"""What the partitions of a run say to each other, whether they are processes or hosts."""

from collections.abc import Collection
from contextlib import suppress
from time import monotonic

from ...errors import InputError, RunError
from ...messages import Notice
from ..graph.edges import block_of, port_of
from ..graph.plan import MAIN
from ..scheduler.partition import Partition
from ..transport.curve import Keys
from ..transport.envelopes import Ack, AnyEnvelope, Envelope, Failed, Hello, NoticeEvent, Status, StopRequest
from ..transport.exchange import Exchange, Unreachable
from ..transport.remote_edges import EdgeReceiver, EdgeSender
from ..transport.wire import Malformed, WireFrame, decode_header

_STATUS_SECONDS = 0.2


class Peers:
    """The common ground of `Children`, `Parent` and `OtherHosts`, which differ in how they meet and leave.

    `subscribers` are the peers that get this partition's notices, counts and failure.
    """

    def __init__(
        self, run: str, peers: Collection[str], subscribers: Collection[str], keys: Keys | None = None
    ) -> None:
        self.run, self.peers = run, peers
        self.greeted: set[str] = set()
        self.running: set[str] = set()
        self.done: set[str] = set()
        self.said_done = False
        self.heard_failure: Exception | None = None
        self._subscribers, self._keys = subscribers, keys
        self._senders: dict[str, EdgeSender] = {}
        self._receivers: dict[str, EdgeReceiver] = {}
        self._status_due = 0.0

    def attach(self, partition: Partition) -> None:
        self.partition, topology = partition, partition.topology
        self.exchange = Exchange(
            partition.context, self.run, partition.name, topology.options, self._keys, self
        )
        for into, output in topology.inputs.items():
            upstream, downstream = block_of(output), block_of(into)
            if upstream in partition.nodes and downstream not in partition.nodes:
                peer, limit = topology.partitions[downstream], topology.options.queue_bytes
                self._senders[into] = EdgeSender(self.exchange, peer, into, limit)
                partition.nodes[upstream].outlets[port_of(output)].append(self._senders[into])
            elif downstream in partition.nodes and upstream not in partition.nodes:
                peer, driver = topology.partitions[upstream], partition.nodes[downstream].driver
                self._receivers[into] = EdgeReceiver(self.exchange, peer, into, driver.inlets[port_of(into)])

    def serve(self, seconds: float) -> None:
        self.exchange.serve(seconds)
        if self.partition.began is not None and not self.said_done and monotonic() >= self._status_due:
            self._status_due = monotonic() + _STATUS_SECONDS
            self.announce(Status(blocks=self.partition.stats(), done=False))

    def met(self) -> bool:
        return len(self.greeted) == len(self.peers)

    def notify(self, notice: Notice) -> None:
        self.announce(NoticeEvent(notice=notice))

    def end_source(self, name: str) -> None:
        partition = self.partition.topology.partitions[name]
        self.exchange.send(partition if partition in self.peers else MAIN, StopRequest(source=name))

    def settled(self) -> bool:
        if not self.said_done and not any(sender.budget.messages for sender in self._senders.values()):
            self.said_done = True
            self.announce(Status(blocks=self.partition.stats(), done=True))
        return self.said_done and len(self.done) == len(self.peers)

    def stop(self) -> None:
        for sender in self._senders.values():
            sender.budget.stop()

    def announce(self, envelope: Envelope) -> None:
        for peer in self._subscribers:
            with suppress(Unreachable):  # the connection's own events tell why
                self.exchange.send(peer, envelope)

    def announce_failure(self, text: str) -> None:
        self.announce(Failed(text=text[:2000], bad_input=isinstance(self.partition.failure, InputError)))

    def refused(self, topic: str, text: str) -> None:
        self.partition.on_notice(Notice(topic, text))

    def received(self, frames: list[WireFrame]) -> None:
        try:
            envelope = decode_header(frames, self.partition.topology.options.max_message_bytes)
            if envelope.sender not in self.peers or envelope.run != self.run:
                self.unknown_sender(envelope)
            else:
                self._handle(envelope, frames)
        except Malformed as error:
            self.refused("refused_messages", f"refused a message: {error}")

    def unknown_sender(self, envelope: AnyEnvelope) -> None:
        raise Malformed("it is not from a part of this run")

    def greeted_by(self, hello: Hello) -> None:
        self.greeted.add(hello.sender)

    def _handle(self, envelope: AnyEnvelope, frames: list[WireFrame]) -> None:
        if isinstance(envelope, Hello):
            self.greeted_by(envelope)
        elif isinstance(envelope, NoticeEvent):
            self.partition.on_notice(envelope.notice)
        elif isinstance(envelope, StopRequest):
            if envelope.source not in self.partition.topology.partitions:
                raise Malformed("it asks for the end of an unknown block")
            self.partition.end_source(envelope.source)
        elif isinstance(envelope, Status):
            self.partition.remote_stats = self.partition.remote_stats | envelope.blocks
            (self.done if envelope.done else self.running).add(envelope.sender)
        elif isinstance(envelope, Failed):
            self.heard_failure = (InputError if envelope.bad_input else RunError)(envelope.text)
            raise self.heard_failure
        elif isinstance(envelope, Ack) and (sender := self._senders.get(envelope.to)):
            sender.acknowledge(envelope)
        elif not isinstance(envelope, Ack) and (receiver := self._receivers.get(envelope.to)):
            receiver.receive(envelope, frames)
        else:
            raise Malformed("it is for a connection that does not end here")
