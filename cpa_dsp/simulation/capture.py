"""The whole sample stream that an array records: beacons, slots, silence, noise and faults."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..air.link import MAX_FRAME_VALUES, Link
from ..air.symbols import beacon_symbols
from ..errors import InputError
from ..packets import Packet
from .fading import Fading, complex_normal, phasors
from .faults import ArrayFaults
from .frame import Arrivals, Traffic, draw_traffic, slot_arrivals
from .scenario import Draw, Scenario
from .waveform import Mixer, reach, render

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
    link, array = scenario.link, _Array(scenario)
    period, margin = link.samples_per_symbol * array.stretch, reach(link) * array.stretch
    time = 0.0
    for frame in range(scenario.frames):
        time += _silence(scenario, frame)
        traffic = draw_traffic(scenario, frame)
        yield traffic
        for arrivals in _frame_arrivals(scenario, traffic):
            yield from array.record_until(int(time - margin) - 1)
            array.hear(arrivals, time)
            time += arrivals.symbols.shape[1] * period
    if link.waveform == "rrc" or scenario.skew:  # the last symbols outlast their slot
        time += min(margin, link.slot_length * period / 2)
    yield from array.record_until(round(time))


def _silence(scenario: Scenario, frame: int) -> float:
    samples = scenario.generator(Draw.SILENCE, frame).uniform(scenario.silence / 2, scenario.silence)
    return samples if scenario.link.waveform == "rrc" else round(samples)


def _frame_arrivals(scenario: Scenario, traffic: Traffic) -> Iterator[Arrivals]:
    if scenario.link.beacon_length:
        fading = Fading(scenario, 1, scenario.generator(Draw.BEACON, traffic.frame))
        beacon = beacon_symbols(scenario.link.beacon_length)
        yield Arrivals(beacon[None], fading.next_slot(np.arange(1)), np.zeros(1))
    yield from slot_arrivals(scenario, traffic)


class _Array:
    """The receiving end: it adds up what it hears, and records that with its own noise and faults."""

    def __init__(self, scenario: Scenario) -> None:
        self.stretch = 1 + scenario.clock_ppm * 1e-6
        self._scenario = scenario
        self._faults = ArrayFaults(scenario)
        self._mixer = Mixer(scenario.antennas)

    def hear(self, arrivals: Arrivals, time: float) -> None:
        self._mixer.add(*render(self._scenario.link, arrivals, time, self._faults.skews, self.stretch))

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
                symbols = (start + np.arange(count)) / (link.samples_per_symbol * self.stretch)
                samples *= phasors(scenario.carrier_offset * symbols)[:, None]
            if scenario.noise_power:
                samples += complex_normal(self._noise, samples.shape, scenario.noise_power)
            self._faults.apply(samples)
            yield samples
