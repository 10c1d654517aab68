"""The outcome of each frame as JSON lines."""

import json
from dataclasses import asdict
from pathlib import Path

from cpa_dsp.files.lines import LineWriter
from cpa_dsp.messages import Packets
from cpa_dsp.runtime.block import Block

_VERSION = 1


class FrameLog(Block):
    """Writes one line a frame, with the fields of `FrameSummary` and the format's `version`."""

    takes = Packets

    path: Path

    def writes(self) -> list[Path]:
        return [self.path]

    def start(self) -> None:
        self._writer = LineWriter(self.path)

    def work(self, message: Packets) -> None:
        for frame in message.finished:
            self._writer.write(json.dumps(asdict(frame) | {"version": _VERSION}).encode() + b"\n")

    def finish(self) -> None:
        self._writer.write(b"")

    def close(self) -> None:
        self._writer.close()
