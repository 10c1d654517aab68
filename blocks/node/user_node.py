"""From what a user's radio hears to what it sends."""

import math
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from cpa_dsp.air.packet import USER_BITS
from cpa_dsp.errors import InputError
from cpa_dsp.files.payloads import FilePayloads, Payloads, PipePayloads, SocketPayloads
from cpa_dsp.gnuradio.addresses import sender_addresses
from cpa_dsp.messages import Notice, Samples
from cpa_dsp.node.messages import Bursts, TimedSamples
from cpa_dsp.node.node import Node, NodeParams
from cpa_dsp.node.shaping import ShapedFrame
from cpa_dsp.packets import Packet
from cpa_dsp.runtime.block import ENOUGH, Block, Output

LIVE_LEAD = 0.02
_HANDOVER_SECONDS = 0.002  # the least that a burst needs to be shaped and to reach the radio
_LIMITS = {"user": (0, (1 << USER_BITS) - 1), "users": (1, 1024), "lead": (0, 10), "delay": (-1e6, 1e6)}


class UserNode(Block):
    """Follows the beacon in one antenna's samples, and gives bursts that will arrive aligned with it."""

    takes = Samples
    gives = Bursts

    user: int = 1
    users: int = 1
    """Stand in for this many, with ids from `user` on. They share this radio's channel."""
    lead: float | None = None
    """Seconds from the last sample that a burst depends on to its first. By default 0.02 for a live radio,
    and half a frame for a recording."""
    delay: float = 0.0
    """The radio's delay from receive to transmit, in samples. Bursts leave earlier by it."""
    period: int | None = None
    """The beacon's period in its own radio's samples. With it, the clock's error need not be inferred."""
    frequency: float | None = None
    """The carrier in hertz, in place of the stream's."""
    peak: float = 0.8
    payloads: Path | None = None
    """A file with a payload on each line. With no source of payloads they are random."""
    payload_stream: str | None = None
    """Or `-` for lines on standard input, or the address of a ZeroMQ PUSH socket."""
    hex: bool = False
    """Lines are hex, not text."""

    def check(self) -> None:
        for name, (low, high) in _LIMITS.items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise InputError(f"{name} must be from {low:.0f} to {high:.0f}, not {value}")
        if self.user + self.users > 1 << USER_BITS:
            raise InputError(f"{self.users} users from {self.user} on pass the last id; start lower")
        if not 0 < self.peak < 1:
            raise InputError(f"peak must be above 0 and below 1, not {self.peak}")
        if self.frequency is not None and not 0 < self.frequency < math.inf:
            raise InputError(f"frequency must be a number of hertz above 0, not {self.frequency}")
        if self.payloads and self.payload_stream:
            raise InputError("give payloads or payload_stream, not both")
        if self.payload_stream not in (None, "-"):
            sender_addresses(str(self.payload_stream))

    def start(self) -> None:
        self._node: Node | None = None
        self._epoch: tuple[int, float] | None = None

    def work(self, message: Samples) -> Output:
        node = self._node = self._node or self._make_node(message)
        timed = message if isinstance(message, TimedSamples) else None
        self._muted = timed is not None and timed.muted
        if timed and timed.epoch != self._epoch:
            self._epoch = timed.epoch
            yield from node.restart("the radio's time has jumped")

        def too_late() -> float:
            if timed is None or timed.host_epoch is None:
                return -math.inf
            return (time.monotonic() + _HANDOVER_SECONDS - timed.host_epoch) * (timed.stream.sample_rate or 0)

        found = list(node.push(message.start, message.iq[:, 0], too_late))
        yield from (item for item in found if isinstance(item, Notice))
        yield self._bursts(message, [item for item in found if isinstance(item, ShapedFrame)], timed)
        while self._payloads.refused:
            yield Notice("payload", f"skipped a payload: {self._payloads.refused.pop(0)}")
        if timed and self._payloads.has_ended:
            yield Notice(ENOUGH, "every payload has been sent", warning=False)

    def finish(self) -> Output:
        if self._node and not self._node.has_locked:
            count = self._node.follower.beacons_found
            cause = (
                f"{count} beacon(s) found, and a lock needs 3 or 4 evenly spaced"
                if count
                else "no beacon found"
            )
            mend = "" if count else "; check the link, the sample rate and the tuning"
            yield Notice("no_lock", f"nothing was sent: {cause}{mend}")
        elif self._node and self.payloads and not self._payloads.has_ended:
            yield Notice("payload", f"the samples ended before all of {self.payloads} was sent")

    def close(self) -> None:
        if hasattr(self, "_payloads"):
            self._payloads.close()

    def _make_node(self, message: Samples) -> Node:
        stream, is_live = message.stream, isinstance(message, TimedSamples)
        link, rate = stream.require_link(), stream.sample_rate
        if stream.antennas != 1:
            raise InputError(f"a node hears with one antenna, and these samples have {stream.antennas}")
        if self.lead is not None and not rate:
            raise InputError("a lead time in seconds needs the sample rate; give it, or leave the lead out")
        lead = LIVE_LEAD if is_live and self.lead is None else self.lead
        self._lead = lead * rate if lead is not None and rate else link.frame_samples / 2
        self._payloads = self._open_payloads(link.payload_bytes, is_live)
        users = range(self.user, self.user + self.users)
        params = NodeParams(
            users=users, lead=self._lead, delay=self.delay, period=self.period, peak=self.peak
        )
        return Node(replace(stream, frequency=self.frequency or stream.frequency), params, self._payload_for)

    def _payload_for(self, user: int) -> bytes | None:
        return None if self._muted else self._payloads.take(user)

    def _open_payloads(self, size: int, is_live: bool) -> Payloads:
        if self.payloads:
            return FilePayloads(size, self.payloads, self.hex)
        if self.payload_stream == "-":
            return PipePayloads(size, 0, self.hex, wait=not is_live)
        if self.payload_stream and not is_live:
            raise InputError("payloads from a socket need a live radio; give a file or standard input")
        return SocketPayloads(size, self.payload_stream) if self.payload_stream else Payloads(size)

    def _bursts(self, heard: Samples, frames: list[ShapedFrame], timed: TimedSamples | None) -> Bursts:
        packets: list[Packet] = []
        bursts, replicas = [], []
        for frame in frames:
            replicas += [(len(packets) + row, begin) for row, begin in frame.replicas]
            bursts += frame.bursts
            packets += frame.packets
        payloads = np.frombuffer(b"".join(packet.payload for packet in packets), np.uint8)
        stop = heard.start + len(heard)
        return Bursts(
            stream=heard.stream,
            start=heard.start,
            stop=stop,
            complete_until=stop + int(self._lead),
            first=np.array([first for first, _ in bursts], np.int64),
            length=np.array([len(samples) for _, samples in bursts], np.int64),
            data=np.concatenate([np.zeros(0, np.complex64), *(samples for _, samples in bursts)]),
            frame=np.array([packet.frame for packet in packets], np.int64),
            user=np.array([packet.user for packet in packets], np.int64),
            sequence=np.array([packet.sequence for packet in packets], np.int64),
            payload=payloads.reshape(len(packets), self._payloads.size),
            replicas=np.array(replicas, np.int64).reshape(-1, 2),
            epoch=timed.epoch if timed else None,
            lockstep=timed is not None and timed.host_epoch is None,
        )
