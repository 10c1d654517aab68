"""Meeting the other hosts of a graph, and noticing when one is gone."""

import hashlib
from functools import partial
from time import monotonic

import zmq

from ...errors import InputError, RunError
from ...messages import Notice
from ..graph.hosts import bind_address, connect_address, host_keys
from ..graph.plan import Plan
from ..scheduler.partition import Partition
from ..transport.envelopes import AnyEnvelope, Hello
from .peers import Peers

_LINGER_SECONDS = 0.5
"""A host's last message and the end of its connection come by different ways, in either order."""
_WAITING_SECONDS = 0.5, 30.0
"""When to say first, and again, who is missing."""
_TURNED_AWAY = zmq.EVENT_HANDSHAKE_FAILED_AUTH, zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL


def run_name(plan: Plan) -> str:
    """Hash what all hosts must agree on. Blocks' settings may differ from one copy of the file to another."""
    options = plan.graph.options
    shape = sorted(plan.partitions.items()), sorted(plan.graph.inputs.items()), options.queue_bytes
    return hashlib.sha256(repr((*shape, options.max_message_bytes)).encode()).hexdigest()[:16]


class OtherHosts(Peers):
    """Every host listens, and connects to every other. None succeeds until all have."""

    def __init__(self, plan: Plan) -> None:
        self._hosts = plan.hosts
        others = [name for name in self._hosts if name != plan.partition]
        keys = host_keys(self._hosts, plan.partition)
        super().__init__(run_name(plan), others, others, keys)
        self._encrypted = keys is not None
        self._reached: set[str] = set()
        self._troubled: set[str] = set()
        self._lost_at: dict[str, float] = {}
        self._waiting_due = monotonic() + _WAITING_SECONDS[0]
        self._connected = False

    def attach(self, partition: Partition) -> None:
        super().attach(partition)
        address, loopback = bind_address(self._hosts[partition.name])
        self.exchange.bind(address)
        if not (loopback or self._encrypted):
            risk = "anyone who can reach it can send it data; give the hosts keys (cpa keygen)"
            partition.on_notice(Notice("no_curve", f"listening on {address} without CURVE: {risk}"))
        for peer in self.peers:
            self.exchange.connect(peer, connect_address(self._hosts[peer]), partial(self._event, peer))
        self._connected = True
        self.announce(Hello(addresses={}))

    def met(self) -> bool:
        missing = [peer for peer in self.peers if peer not in self.greeted & self._reached]
        if missing and monotonic() >= self._waiting_due:
            self._waiting_due = monotonic() + _WAITING_SECONDS[1]
            names = ", ".join(f"{peer!r} at {self._hosts[peer].address}" for peer in missing)
            self.partition.on_notice(Notice("waiting", f"waiting for host {names}", warning=False))
        return not missing

    def serve(self, seconds: float) -> None:
        super().serve(seconds)
        for peer, lost_at in self._lost_at.items():
            if peer not in self.done and monotonic() > lost_at + _LINGER_SECONDS:
                blocks = ", ".join(
                    name
                    for name, partition in self.partition.topology.partitions.items()
                    if partition == peer
                )
                raise RunError(f"lost host {peer!r}, which ran {blocks}: it was killed or cannot be reached")

    def unknown_sender(self, envelope: AnyEnvelope) -> None:
        if isinstance(envelope, Hello) and envelope.sender in set(self.peers) - self.greeted:
            raise InputError(
                f"host {envelope.sender!r} runs another graph; give every host the same block names, "
                "connections, placements, queue_bytes and max_message_bytes"
            )
        super().unknown_sender(envelope)

    def stop(self) -> None:
        super().stop()
        failure, name = self.partition.failure, self.partition.name
        if self._connected and not self.said_done:
            own = f"on host {name!r}, {failure}" if failure else f"host {name!r} was stopped before the end"
            self.announce_failure(str(failure) if failure and failure is self.heard_failure else own)

    def close(self) -> None:
        seconds = 5.0 if self.partition.complete else _LINGER_SECONDS
        self.exchange.close(lambda peer: 0 if peer in self._lost_at or self.heard_failure else seconds)

    def _event(self, peer: str, event: int) -> None:
        mend = "check that the graph file there has the same keys"
        if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self._reached.add(peer)
        elif event in _TURNED_AWAY:
            raise InputError(f"host {peer!r} turned this host away; {mend}")
        elif event == zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL and peer not in self._troubled:
            self._troubled.add(peer)
            self.partition.on_notice(
                Notice("handshake", f"the address of host {peer!r} answers, then hangs up; {mend}")
            )
        elif event == zmq.EVENT_DISCONNECTED and peer in self._reached:
            if peer in self.greeted:
                self._lost_at.setdefault(peer, monotonic())
            else:  # it was the end of an earlier run there
                self._reached.remove(peer)
                self.exchange.send(peer, Hello(addresses={}))
