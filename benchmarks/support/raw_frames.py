"""What the benchmarks of real rooms share: their links and channels, and decoding from raw samples."""

import logging
import time
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cpa_dsp import Link, Scenario, decode, simulate
from cpa_dsp.simulation.frame import draw_users

OFDM = Link(slots=24, slot_length=256, pilots=32, replicas=2, beacon_length=192, waveform="ofdm")
RRC = Link(
    slots=20, slot_length=256, pilots=32, replicas=2, beacon_length=128,
    waveform="rrc", samples_per_symbol=2, rolloff=0.35,
)  # fmt: skip
_OFDM_USERS: dict[str, Any] = {
    "user_offset": 0.0045,
    "near_far_db": 6,
    "silence": 1000,
    "carrier_offset": 1.3,
}
ROUGH = Scenario(OFDM, delay_spread=1, doppler=1.3e-4, user_delay=3, **_OFDM_USERS)
SINGLE_CARRIER = Scenario(RRC, snr_db=15, silence=1000, carrier_offset=0.007)


def urban(paths: Path) -> Scenario:
    return Scenario(OFDM, channel_file=paths, sample_rate=5e6, user_delay=2, **_OFDM_USERS)


def with_link(scenario: Scenario, **keys: Any) -> Scenario:
    return replace(scenario, link=replace(scenario.link, **keys))


class Score(NamedTuple):
    sent: int
    decoded: int
    false: int
    cpu_seconds: float
    """For a frame, from samples to packets."""
    delay_error: float
    """The rms, in the scenario's unit."""
    carrier_error: float

    def cells(self) -> str:
        return f"{self.decoded / self.sent:.2%} | {self.false} | {self.cpu_seconds:.2f}"


def score(scenario: Scenario, frames: int, first_seed: int) -> Score:
    """Decode so many captures of one frame, each from its own seed."""
    logging.disable(logging.WARNING)
    modem, counts, errors = scenario.link.modem, np.zeros(3, int), [(np.nan, np.nan)]
    spent = []
    for seed in range(first_seed, first_seed + frames):
        one = replace(scenario, seed=seed, frames=1, carrier_offset=scenario.carrier_offset * (-1) ** seed)
        capture, users = simulate(one), draw_users(one, 0)
        began = time.process_time()
        packets = decode(capture.samples, one.link)
        spent.append(time.process_time() - began)
        sent = {packet.identity: row for row, packet in enumerate(capture.truth)}
        good = [(packet, sent[packet.identity]) for packet in packets if packet.identity in sent]
        counts += len(sent), len(good), len(packets) - len(good)
        errors += [
            (
                packet.delay / modem.delay_unit - users.delays[row],
                packet.carrier_offset * modem.offset_unit - users.offsets[row],
            )
            for packet, row in good
            if packet.delay is not None and packet.carrier_offset is not None
        ]
    rms = np.sqrt(np.mean(np.square(errors[1:] or errors), axis=0))
    return Score(*counts.tolist(), float(np.median(spent)), *rms)


def fresh_seed() -> int:
    return int(np.random.default_rng().integers(1 << 40))
