"""Everything that the report has gathered so far."""

import math
from collections import Counter

from ..frontend.interference.wording import TOTAL, Interferers
from ..messages import Notice, Packets, Samples, Stream
from ..recordings.health import HealthMeter
from .constellations import Constellations
from .offsets import OffsetSample
from .spectrum import SpectrumMeter
from .tallies import FrameSeries, NotableFrames, SinrCounts

MEASURED_IN_FULL = 1 << 20
"""Values (samples × antennas). Antenna health rests on ever fewer of those that follow."""
MEASURED_ONE_IN = 1024
_LEAST_MEASURED = 1 << 16
_MOST_NOTICES = 40
_MOST_OF_A_TOPIC = 5


class Findings:
    def __init__(self) -> None:
        self.source: Stream | None = None
        self.decoded: Stream | None = None
        self.samples = self.packets = 0
        self.health: HealthMeter | None = None
        self.spectrum, self.conditioned_spectrum = SpectrumMeter(), SpectrumMeter()
        self.interferers = Interferers()
        self.frames = FrameSeries()
        self.sinr = SinrCounts()
        self.offsets = OffsetSample()
        self.notable = NotableFrames()
        self.constellations = Constellations()
        self.notices: list[Notice] = []
        self.unlisted_notices = 0
        self._listed: Counter[str] = Counter()

    def add_samples(self, message: Samples) -> None:
        self.source, antennas = message.stream, message.stream.antennas
        self.health = self.health or HealthMeter(antennas)
        self.samples += len(message)
        self.spectrum.add(message)
        due = _measured_values(self.samples * antennas) // antennas - self.health.samples
        if due >= len(message) or due * antennas >= _LEAST_MEASURED:
            self.health.add(message.data[:due])

    def add_packets(self, message: Packets) -> None:
        self.decoded = message.stream
        self.packets += len(message)
        for summary in message.finished:
            self.frames.add(summary)
        self.sinr.add(message)
        self.offsets.add(message)
        self.notable.add(message)
        self.constellations.add_packets(message)

    def add_notice(self, notice: Notice) -> None:
        self.interferers.add_notice(notice)
        if notice.topic == TOTAL:  # those have a table of their own
            return
        if len(self.notices) < _MOST_NOTICES and self._listed[notice.topic] < _MOST_OF_A_TOPIC:
            self._listed[notice.topic] += 1
            self.notices.append(notice)
        else:
            self.unlisted_notices += 1


def _measured_values(seen: int) -> int:
    """Return how many of the values seen so far should have been measured."""
    if seen <= MEASURED_IN_FULL:
        return seen
    return round(MEASURED_IN_FULL * (1 + math.log(seen / MEASURED_IN_FULL))) + seen // MEASURED_ONE_IN
