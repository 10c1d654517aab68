"""A node's bursts as a recording."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from cpa_dsp.files.output import check_output, whole_file
from cpa_dsp.files.packet_file import truth_lines
from cpa_dsp.messages import Notice
from cpa_dsp.node.messages import Bursts
from cpa_dsp.packets import Packet
from cpa_dsp.recordings import RecordingWriter
from cpa_dsp.recordings.sigmf.metadata import check_replaceable, pair_paths
from cpa_dsp.runtime.block import Block, Output

_SPARE = 2  # samples that a whole slot may lack at an end, as where a recording ends with its last frame


class BurstRecorder(Block):
    """Writes one channel whose sample k is to be sent when sample k was heard, and the packets in it.

    It has the length and the gaps of what was heard. A packet is listed if one of its bursts lies whole in
    it. The three files appear only when the run ends in good order.
    """

    takes = Bursts

    path: Path
    """The base name of the SigMF pair and of `.truth.jsonl`."""

    def check(self) -> None:
        for path in self.writes():
            check_output(path)
        check_replaceable(*pair_paths(self.path))

    def writes(self) -> list[Path]:
        meta, data = pair_paths(self.path)
        return [meta, data, meta.with_suffix(".truth.jsonl")]

    def reads(self) -> list[Path]:
        return []

    def start(self) -> None:
        self._files = ExitStack()
        self._writer: RecordingWriter | None = None
        self._bursts: list[tuple[int, np.ndarray]] = []
        self._packets: list[tuple[Packet, list[int]]] = []  # with the starts of their slots
        self._run_start = self._position = self._listed = 0

    def work(self, message: Bursts) -> None:
        if self._writer is None:
            self._truth = self._files.enter_context(
                self._files.enter_context(whole_file(self.writes()[2])).open("wb")
            )
            writer = RecordingWriter(self.path, message.stream, description="To transmit: a user's bursts")
            self._writer = self._files.enter_context(writer)
        start, stop = message.start, message.stop
        self._bursts += message.bursts()
        samples = np.zeros((stop - start, 1), np.complex64)
        for first, burst in self._bursts:
            part = burst[max(start - first, 0) : max(stop - first, 0)]
            samples[max(first - start, 0) :][: len(part), 0] = part
        self._bursts = [(first, burst) for first, burst in self._bursts if first + len(burst) > stop]
        self._writer.write(samples, start)
        self._list_packets(message)

    def _list_packets(self, message: Bursts) -> None:
        self._run_start = self._run_start if message.start == self._position else message.start
        self._position, (rows, begins) = message.stop, message.replicas.T
        self._packets += [
            (packet, begins[rows == row].tolist()) for row, packet in enumerate(message.packets())
        ]
        last = message.stop - message.stream.require_link().modem.slot_samples + _SPARE
        waiting = []
        for packet, slots in self._packets:
            if any(self._run_start - _SPARE <= begin <= last for begin in slots):
                self._truth.write(truth_lines([packet]))
                self._listed += 1
            elif max(slots) > last:
                waiting.append((packet, slots))
        self._packets = waiting

    def finish(self) -> Output:
        self._files.close()
        if self._writer is None:
            return [Notice("no_samples", f"no samples came, so {self.path} was not written")]
        return [Notice("written", f"wrote {self.path}, with {self._listed:,} packet(s)", warning=False)]

    def close(self) -> None:
        if hasattr(self, "_files"):  # after `finish` nothing is left; before it, the files are discarded
            self._files.__exit__(InterruptedError, InterruptedError(), None)
