"""Decoded packets as SigMF annotations, to look at in a viewer."""

import heapq
import json
import math
import tempfile
import weakref
from dataclasses import replace
from itertools import groupby
from operator import attrgetter, itemgetter
from os import PathLike
from typing import Any

import numpy as np

from ...files.output import check_output
from ...messages import Notice, Packets, Stream, as_complex
from ...packets import Packet
from ..health import HealthMeter
from ..recording import Recording
from .metadata import check_replaceable, pair_paths
from .writer import RecordingWriter

_START = itemgetter("core:sample_start")


class AnnotationWriter:
    """Takes a recording's packets in frame order, and writes a new SigMF pair with one annotation for each.

    Viewers show one channel, and look for the samples under the metadata's own base name. So the pair holds
    one healthy antenna, at the same sample positions as the recording. Memory holds one frame's packets.
    """

    def __init__(self, base: str | PathLike[str], recording: Recording) -> None:
        self.files = pair_paths(base)
        for path in self.files:
            check_output(path, recording.files)
        check_replaceable(*self.files)
        self._recording = recording
        self._frame, self._count = -1, 0
        self._pending: list[dict[str, Any]] = []
        self._spool = tempfile.TemporaryFile("w+", dir=self.files[0].parent)  # noqa: SIM115
        weakref.finalize(self, self._spool.close)

    def add(self, message: Packets) -> None:
        for frame, packets in groupby(message, attrgetter("frame")):
            if frame != self._frame:
                self._flush()
                self._frame = frame
            self._pending += (self._annotation(packet, message.stream) for packet in packets)

    def _annotation(self, packet: Packet, stream: Stream) -> dict[str, Any]:
        """Mark the slot that a packet was decoded from, over the band that the link takes."""
        assert packet.sample is not None
        link, storage = stream.require_link(), self._recording.storage
        start = storage.count_before(packet.sample)
        stop = storage.count_before(packet.sample + round(link.modem.slot_samples * stream.source_step))
        is_measured = packet.sinr_db is not None and math.isfinite(packet.sinr_db)
        sinr = f"SINR {packet.sinr_db:.1f} dB, " if is_measured else ""
        fields = {
            "core:sample_start": start,
            "core:sample_count": stop - start,
            "core:label": f"user {packet.user}",
            "core:comment": f"frame {packet.frame}, sequence {packet.sequence}, slot {packet.slot}, "
            f"pilot {packet.pilot}, round {packet.round}, {sinr}payload {packet.payload.hex()}",
            "core:generator": "cpa-dsp",
        }
        if rate := self._recording.sample_rate:
            centre = stream.frequency or 0.0
            low, high = (
                centre + edge * rate / stream.source_step for edge in link.modem.band(packet.slot or 0)
            )
            fields |= {"core:freq_lower_edge": low, "core:freq_upper_edge": high}
        return fields

    def _flush(self) -> None:
        self._spool.writelines(json.dumps(fields) + "\n" for fields in sorted(self._pending, key=_START))
        self._count += len(self._pending)
        self._pending.clear()

    def write(self) -> Notice:
        """Write the pair, keeping the recording's own annotations, and say what was written."""
        recording = self._recording
        self._flush()
        self._spool.seek(0)
        annotations = heapq.merge(recording.labels.annotations, map(json.loads, self._spool), key=_START)
        antenna = _healthy_antenna(recording)
        frequency = recording.frequency or 0.0  # IQEngine subtracts it from each edge, and has no default
        writer = RecordingWriter(
            self.files[0],
            Stream(antennas=1, sample_rate=recording.sample_rate, frequency=frequency),
            description=f"Antenna {antenna} of {recording.files[0].name}, with its decoded packets",
            labels=replace(recording.labels, annotations=annotations),
        )
        with writer:
            for start, data in recording.chunks():
                writer.write(as_complex(data[:, antenna : antenna + 1]), start)
        text = f"annotated {self._count} packets in {self.files[0]}, over the samples of antenna {antenna}"
        return Notice("annotations", text, warning=False)


def _healthy_antenna(recording: Recording) -> int:
    meter = HealthMeter(recording.antennas)
    meter.add(recording.read(0, recording.chunk_samples))
    return int(np.argmin([len(antenna.faults) for antenna in meter.result()] or [0]))
