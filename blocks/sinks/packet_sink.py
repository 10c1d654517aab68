"""Packets as JSON lines."""

from pathlib import Path

from cpa_dsp.files.lines import STANDARD_OUTPUT, LineWriter
from cpa_dsp.files.packet_file import packet_lines
from cpa_dsp.messages import Packets
from cpa_dsp.runtime.block import Block


class PacketSink(Block):
    """Write one JSON line a packet, as it arrives. A run that ends early keeps its lines, all whole."""

    takes = Packets
    shares_threads = True

    path: Path | None = None
    """The file to write; by default, standard output."""

    def writes(self) -> list[Path]:
        return [self.path or STANDARD_OUTPUT]

    def start(self) -> None:
        self._writer = LineWriter(self.path or STANDARD_OUTPUT)

    def work(self, message: Packets) -> None:
        if len(message):
            self._writer.write(packet_lines(message))

    def finish(self) -> None:
        self._writer.write(b"")  # a run with no packets still leaves its empty file

    def close(self) -> None:
        self._writer.close()
