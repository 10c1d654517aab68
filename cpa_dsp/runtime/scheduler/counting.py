"""Keeping a running block's counts."""

from time import perf_counter

from ...messages import Message, Packets, Samples, SlotRun
from ..block import Block
from ..outcome import BlockStats

_UNITS = {Samples: "sample", SlotRun: "slot", Packets: "packet"}


def _unit(kind: type[Message] | None) -> str:
    return next((unit for base, unit in _UNITS.items() if kind and issubclass(kind, base)), "item")


class MessageCounter:
    """Counts what a block gives or, for a sink, takes: on its first port, and on others of the same unit."""

    def __init__(self, block: Block) -> None:
        inputs = {port: _unit(kind) for port, kind in block.input_ports().items()}
        units = {port: _unit(kind) for port, kind in block.output_ports().items()} or inputs
        unit = next(iter(units.values()), "item")
        decoder = unit == "packet" and unit not in inputs.values()
        self.stats = BlockStats(unit=unit, source=not inputs, live=block.live, decoder=decoder)
        self._ports = {port for port in units if units[port] == unit}
        self._first_at = 0.0

    def count(self, port: str, message: Message) -> None:
        if port not in self._ports:
            return
        stats, now = self.stats, perf_counter()
        if not stats.messages:
            self._first_at = now
        stats.active_seconds = now - self._first_at
        stats.messages += 1
        stats.items += len(message)
        stats.stream = message.stream
        if isinstance(message, Packets):
            stats.frames += len(message.finished)
            stats.undecoded_frames += sum(frame.undecoded_slots > 0 for frame in message.finished)
