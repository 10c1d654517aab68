"""The air between live nodes and an array, with no hardware."""

import math
import time
from dataclasses import field, fields
from typing import Any

import zmq

from cpa_dsp.air.link import Link
from cpa_dsp.errors import InputError, unknown_name
from cpa_dsp.gnuradio.addresses import sender_addresses, serving_address
from cpa_dsp.gnuradio.timed.virtual_radio import VirtualRadio
from cpa_dsp.messages import Notice, Samples, Stream
from cpa_dsp.node.node import check_link
from cpa_dsp.runtime.block import Block, Output
from cpa_dsp.simulation.medium import Medium, Room

_PIECE_SECONDS = 0.008  # two pieces fit a node's usual lead, so the air and the nodes work at once
_CALLING_SECONDS = 0.1  # between pieces while nodes are still starting
_MOST_BEHIND_SECONDS = 0.5  # up to this the air catches up with the wall clock
_FURTHEST_BURST_SECONDS = 11.0  # beyond a node's longest lead


class VirtualAir(Block):
    """Plays the beacon to each node through its own crystal and channel, and gives the array's samples.

    It runs in real time if it can. With `lockstep` it never runs ahead of a node that answers, so a slow
    machine changes only the pace.
    """

    gives = Samples
    live = True

    link: dict[str, Any]
    rx: list[str]
    """For each node, where its samples are served."""
    tx: list[str]
    """And where its bursts are fetched."""
    room: dict[str, Any] = field(default_factory=dict)
    """Keys of `Room`, such as `antennas`, `snr_db`, `beacon_snr_db` and `ppm`."""
    seconds: float | None = None
    """End after this much of the air's time."""
    pauses: list[list[float]] = field(default_factory=list)
    """The beacon is off from each pair's first time to its second, in seconds."""
    wait_for: int = 0
    """Start the beacon, and the count of seconds, only when this many nodes answer."""
    lockstep: bool = True
    """Off, it waits for no node, as a real radio would not."""
    patience: float = 2.0
    """Seconds after which a node that no longer answers is left behind."""

    def check(self) -> None:
        check_link(Link.from_keys(self.link))
        Link.from_keys(self.link).check_antennas(self._room().antennas)
        if len(self.rx) != len(self.tx) or len(sender_addresses(self.tx)) != len(self.tx):
            raise InputError("give one rx address and one tx address for each node")
        for address in self.rx:
            serving_address(address)
        if not 0 <= self.wait_for <= len(self.rx) * self.lockstep:
            raise InputError(f"wait_for must be from 0 to the {len(self.rx)} nodes, and 0 without lockstep")
        if not (self.patience > 0 and (self.seconds is None or 0 < self.seconds < math.inf)):
            raise InputError("seconds and patience must be numbers above 0")
        if not all(len(pause) == 2 and 0 <= pause[0] < pause[1] for pause in self.pauses):
            raise InputError("a pause is two rising times in seconds, such as 5 and 7")

    def _room(self) -> Room:
        known = {one.name for one in fields(Room)} - {"nodes"}
        for name in self.room.keys() - known:
            raise unknown_name("room key", name, known)
        return Room(nodes=len(self.rx), **self.room)

    def start(self) -> None:
        room, self._context = self._room(), zmq.Context()
        self._radios: list[VirtualRadio] = []
        self._medium, self._poller = Medium(Link.from_keys(self.link), room), zmq.Poller()
        for rx, tx in zip(self.rx, self.tx, strict=True):
            self._radios.append(
                VirtualRadio(self._context, rx, tx, room.sample_rate, room.frequency, self.lockstep)
            )
            self._poller.register(self._radios[-1].socket, zmq.POLLIN)
        self._present: set[int] = set()
        self._told_of_pace, self._index, self._due = False, 0, 0.0
        self._stream = Stream(
            antennas=room.antennas,
            link=self._medium.link,
            sample_rate=room.sample_rate,
            frequency=room.frequency,
        )

    def generate(self) -> Output:
        medium, rate = self._medium, self._medium.room.sample_rate
        for radio in self._radios:
            yield from radio.outlet.warnings()
        medium.beacon_is_on = False
        while len(self._present) < self.wait_for:
            time.sleep(_CALLING_SECONDS)
            yield from self._step()
        yield Notice("beacon", "the beacon starts", warning=False, details={"sample": medium.time})
        self._due, zero = time.monotonic(), medium.time
        while (now := (medium.time - zero) / rate) < (self.seconds or math.inf):
            medium.beacon_is_on = not any(begin <= now < end for begin, end in self.pauses)
            yield from self._keep_pace(_PIECE_SECONDS)
            yield from self._step()
        # The nodes are muted, and what they have already sent is played out.
        lead = min(max(radio.lead for radio in self._radios), _FURTHEST_BURST_SECONDS)
        end = medium.time + lead * rate + 3 * medium.period
        while medium.time < end:
            yield from self._step(wants_bursts=False)

    def _step(self, wants_bursts: bool = True) -> Output:
        medium, piece = self._medium, round(_PIECE_SECONDS * self._medium.room.sample_rate)
        yield from self._wait_for_nodes(medium.time + piece)
        array, heard = medium.advance(piece)
        for radio, samples in zip(self._radios, heard, strict=True):
            radio.play(samples, wants_bursts)
        yield Samples(stream=self._stream, start=self._index, data=array)
        self._index += len(array)

    def close(self) -> None:
        if hasattr(self, "_context"):
            for radio in self._radios:
                radio.close()
            self._context.destroy(linger=0)

    def _keep_pace(self, seconds: float) -> Output:
        self._due += seconds
        if (early := self._due - time.monotonic()) > 0:
            time.sleep(early)
        elif -early > _MOST_BEHIND_SECONDS:
            self._due = time.monotonic()
            if not self._told_of_pace:
                self._told_of_pace = True
                text = "this machine cannot keep the virtual air in real time, so its clock slows down"
                yield Notice("behind", f"{text}; nothing is lost by that" if self.lockstep else text)

    def _wait_for_nodes(self, until: int) -> Output:
        began, timeout = time.monotonic(), 0
        while True:
            yield from self._receive(timeout)
            crystals, timeout = self._medium.crystals, 50
            slow = [
                one
                for one in self._present
                if not self._radios[one].is_ready_for(crystals[one].index_at(until))
            ]
            if not slow:
                return
            for node in slow:
                if time.monotonic() - max(began, self._radios[node].last_answer) > self.patience:
                    self._radios[node].is_present = False
                    self._present.remove(node)
                    self._due += self.patience / len(slow)
                    yield Notice(
                        "node_gone", f"node {node + 1} no longer answers; the air goes on without it"
                    )

    def _receive(self, milliseconds: int) -> Output:
        ready, medium = dict(self._poller.poll(milliseconds)), self._medium
        furthest = medium.time + _FURTHEST_BURST_SECONDS * medium.room.sample_rate
        for node, radio in enumerate(self._radios):
            for item in radio.receive() if radio.socket in ready else ():
                if isinstance(item, Notice):
                    yield item
                elif item[0] > furthest or not medium.send(node, *item):
                    when = "far ahead" if item[0] > furthest else "past"
                    yield Notice(
                        "late_bursts", f"dropped a burst of node {node + 1}, whose tx_time is {when}"
                    )
            if radio.is_present and node not in self._present:
                self._present.add(node)
                yield Notice("node", f"node {node + 1} is on the air", warning=False, details={"node": node})
        yield None
