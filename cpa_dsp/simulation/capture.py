"""The whole sample stream that an array records: beacons, slots, silence, noise and faults."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..air.link import MAX_FRAME_VALUES, Link
from ..errors import InputError
from ..packets import Packet
from ..transmitter.mixer import Mixer
from .fading import complex_normal, phasors
from .faults import ArrayFaults
from .frame import Arrivals, Traffic, beacon_arrivals, draw_traffic, slot_arrivals
from .interferers import Interferers
from .propagation import Propagation
from .scenario import Draw, Scenario

_PIECE_VALUES = 1 << 18  # samples × antennas that are worth a message
_MOST_PIECES = 64


@dataclass(frozen=True, eq=False)
class Capture:
    """A simulated recording."""

    samples: np.ndarray
    """(n, M) complex64"""
    link: Link
    truth: list[Packet]


def simulate(scenario: Scenario) -> Capture:
    """Return a scenario's samples and the packets that they hold.

    >>> link = Link(slots=4, slot_length=64, pilots=8, replicas=2)
    >>> capture = simulate(Scenario(link, antennas=16, users=3, frames=2))
    >>> capture.samples.shape, len(capture.truth)
    ((512, 16), 6)
    """
    values = scenario.frames * (scenario.link.frame_samples + scenario.silence) * scenario.antennas
    if values > 4 * MAX_FRAME_VALUES:
        raise InputError(
            f"this capture would take {values >> 27} GiB of memory, above the limit of "
            f"{MAX_FRAME_VALUES >> 25}; stream it with the Simulator block or `cpa simulate`"
        )
    pieces, truth = [], []
    for item in simulate_stream(scenario):
        if isinstance(item, Traffic):
            truth += item.truth
        else:
            pieces.append(item)
    return Capture(np.concatenate(pieces), scenario.link, truth)


def simulate_stream(scenario: Scenario) -> Iterator[Traffic | np.ndarray]:
    """Yield consecutive samples (n, M), and each frame's traffic before its samples, in bounded memory."""
    pieces: list[np.ndarray] = []
    for item in _slot_by_slot(scenario):
        if isinstance(item, Traffic):
            yield item
            continue
        pieces.append(item)
        if sum(piece.size for piece in pieces) >= _PIECE_VALUES or len(pieces) >= _MOST_PIECES:
            yield np.concatenate(pieces)
            pieces = []
    if pieces:
        yield np.concatenate(pieces)


def _slot_by_slot(scenario: Scenario) -> Iterator[Traffic | np.ndarray]:
    modem, array = scenario.link.modem, _Array(scenario)
    margin = array.reach * array.stretch
    time = 0.0
    for frame in range(scenario.frames):
        time += _silence(scenario, frame)
        traffic = draw_traffic(scenario, frame)
        yield traffic
        for row, length in _rows(scenario, traffic):
            yield from array.record_until(int(time - margin) - 1)
            array.hear(row, time, length)
            time += (length + modem.gap) * array.stretch
    if not modem.whole_samples or scenario.skew:  # the last symbols outlast their slot
        time += min(margin, modem.slot_samples * array.stretch / 2)
    yield from array.record_until(round(time))


def _silence(scenario: Scenario, frame: int) -> float:
    samples = scenario.generator(Draw.SILENCE, frame).uniform(scenario.silence / 2, scenario.silence)
    return round(samples) if scenario.link.modem.whole_samples else samples


def _rows(scenario: Scenario, traffic: Traffic) -> Iterator[tuple[Iterable[Arrivals], int]]:
    """Yield the beacon and then each row of slots, with its length in samples."""
    link, modem = scenario.link, scenario.link.modem
    if link.beacon_length:
        yield [beacon_arrivals(scenario, traffic.frame)], modem.beacon_samples
    slots = slot_arrivals(scenario, traffic)
    for _ in range(0, link.slots, modem.bands):
        yield islice(slots, modem.bands), modem.slot_samples


class _Array:
    """The receiving end: it adds up what it hears, and records that with its own noise and faults."""

    def __init__(self, scenario: Scenario) -> None:
        self.stretch = 1 + scenario.clock_ppm * 1e-6
        self._scenario = scenario
        self._faults = ArrayFaults(scenario)
        self._interferers = Interferers(scenario)
        self._mixer = Mixer(scenario.antennas)
        self._propagation = Propagation(scenario, self._faults.skews, self.stretch)
        self.reach = self._propagation.reach

    def hear(self, row: Iterable[Arrivals], time: float, length: int) -> None:
        self._mixer.add(*self._propagation.render(row, time, length))

    def record_until(self, end: int) -> Iterator[np.ndarray]:
        scenario, link = self._scenario, self._scenario.link
        while (start := self._mixer.position) < end:
            # Noise starts afresh each frame's length, so a plain stream equals `simulate_frame`'s slots.
            section, within = divmod(start, link.frame_samples)
            if within == 0:
                self._noise = scenario.generator(Draw.NOISE, section)
            count = min(end - start, link.frame_samples - within, _PIECE_VALUES // scenario.antennas)
            samples = self._mixer.take(count)
            if scenario.carrier_offset:
                symbols = (start + np.arange(count)) / (link.modem.offset_unit * self.stretch)
                samples *= phasors(scenario.carrier_offset * symbols)[:, None]
            self._interferers.add(start, samples)
            if scenario.noise_power:
                samples += complex_normal(self._noise, samples.shape, scenario.noise_power)
            self._faults.apply(samples)
            yield samples
