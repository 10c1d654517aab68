"""Decoded packets onto a socket, one message each, as JSON or as GNU Radio PDUs."""

import time
from collections.abc import Callable, Iterator
from dataclasses import fields

from ...files.packet_file import VERSION, packet_lines
from ...files.pmt import Pair, serialize
from ...messages import Notice, Packets
from ...packets import Packet
from .outlet import SinkSocket

QUEUE_MESSAGES = 10_000
_METADATA = [field.name for field in fields(Packet) if field.name != "payload"]
_SECONDS_BETWEEN_NOTICES = 10.0


def as_json(packets: Packets) -> list[bytes]:
    """Return each packet's line, without the line end."""
    return packet_lines(packets).splitlines()


def as_pdus(packets: Packets) -> list[bytes]:
    """Return a PDU for each packet: the line's other keys as metadata, and the payload as a u8 vector."""
    names = [name for name in _METADATA if getattr(packets, name) is not None]
    return [
        serialize(Pair({name: getattr(one, name) for name in names} | {"version": VERSION}, one.payload))
        for one in packets
    ]


FORMATS: dict[str, Callable[[Packets], list[bytes]]] = {"json": as_json, "pdu": as_pdus}


class Publisher:
    """Waits up to `patience` seconds for a subscriber that is missing or has no room.

    After that it counts the packets it could not send, and waits no more until one has got through.
    """

    def __init__(self, outlet: SinkSocket, patience: float) -> None:
        self._outlet, self._patience = outlet, patience
        self._gave_up = False
        self._had_subscriber = False
        self._untold, self._next_telling = 0, 0.0

    def publish(self, messages: list[bytes]) -> Iterator[Notice | None]:
        yield from self._notice_leaving()
        for message in messages:
            if self._outlet.send(message, 0):
                self._gave_up = False
            elif not self._gave_up:
                yield from self._wait_to_send(message)
            self._untold += self._gave_up
            self._had_subscriber |= not self._gave_up
        if time.monotonic() >= self._next_telling:
            yield from self._tell()

    def finish(self) -> Iterator[Notice | None]:
        """Let the queue empty, and tell what is still untold."""
        yield from self._tell()
        seconds, began = max(self._patience, 1.0), time.monotonic()
        yield from self._outlet.drain(seconds)
        if time.monotonic() - began >= 0.99 * seconds:
            text = (
                f"a subscriber at {self._outlet.address} had not taken the last packets after {seconds:g} s"
            )
            yield Notice("subscriber", f"{text}; up to {QUEUE_MESSAGES} were left unsent")

    def _wait_to_send(self, message: bytes) -> Iterator[Notice | None]:
        if self._patience and not self._outlet.has_subscriber():
            text = f"waiting up to {self._patience:g} s for a subscriber at {self._outlet.address}"
            yield Notice("waiting", text, warning=False)
        deadline = time.monotonic() + self._patience
        while not self._outlet.send(message, min(0.1, self._patience)):
            if time.monotonic() >= deadline:
                self._gave_up = True
                return
            yield None

    def _notice_leaving(self) -> Iterator[Notice]:
        if self._had_subscriber and not self._outlet.has_subscriber():
            self._had_subscriber = False
            yield Notice("subscriber", f"the last subscriber left {self._outlet.address}, with its queue")

    def _tell(self) -> Iterator[Notice]:
        if self._untold:
            count, self._untold = self._untold, 0
            self._next_telling = time.monotonic() + _SECONDS_BETWEEN_NOTICES
            text = f"{count} packet(s) were not published: {self._outlet.address} has no subscriber with room"
            yield Notice("unpublished_packets", text, count)
