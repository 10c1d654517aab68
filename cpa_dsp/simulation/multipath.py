"""Channels with echoes: h(t, τ) = Σ_p g_p·exp(2πi·ν_p·t)·δ(τ − τ_p). A user keeps its paths for a frame."""

from typing import NamedTuple

import numpy as np

from .fading import line_of_sight, phasors, scattering
from .measured import measured_channels
from .profiles import EXPONENTIAL_LIMIT, EXPONENTIAL_PATHS, TDL
from .scenario import Scenario


class Paths(NamedTuple):
    gains: np.ndarray
    """(n, P, M) complex64"""
    delays: np.ndarray
    """(n, P), in samples"""
    dopplers: np.ndarray
    """(n, P), in cycles a sample"""

    def of(self, users: np.ndarray | slice) -> "Paths":
        return Paths(*(values[users] for values in self))


def draw_paths(scenario: Scenario, users: int, generator: np.random.Generator) -> Paths:
    """Return the paths of some users, at unit mean power.

    Each path arrives from its own direction θ, at a Doppler shift of `doppler`·cos θ, so that together they
    have Jakes's spectrum.
    """
    draw = _from_model if scenario.channel_file is None else _from_file
    gains, delays = draw(scenario, users, generator)
    directions = np.cos(generator.uniform(0, np.pi, delays.shape))
    return Paths(gains, delays, directions * scenario.doppler / scenario.link.modem.offset_unit)


def _from_file(
    scenario: Scenario, users: int, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    assert scenario.channel_file and scenario.sample_rate
    measured = measured_channels(scenario.channel_file)
    assert measured.delays is not None
    chosen = np.resize(generator.permutation(len(measured.rows)), users)
    gains = measured.rows[chosen, :, : scenario.antennas] * phasors(generator.random((users, 1, 1)))
    return gains, measured.delays[chosen] * scenario.sample_rate


def _from_model(
    scenario: Scenario, users: int, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    if scenario.delay_profile in TDL:
        taps, powers, has_direct_path = TDL[scenario.delay_profile]
        delays = np.tile(taps, (users, 1))
    else:
        delays = np.minimum(generator.exponential(1, (users, EXPONENTIAL_PATHS)), EXPONENTIAL_LIMIT)
        powers, has_direct_path = np.full(EXPONENTIAL_PATHS, 1 / EXPONENTIAL_PATHS), False
    if scenario.rician_db is not None:
        factor, scattered = 10 ** (scenario.rician_db / 10), powers[int(has_direct_path) :]
        powers = np.append(factor, scattered / scattered.sum()) / (1 + factor)
        delays, has_direct_path = delays if has_direct_path else np.pad(delays, ((0, 0), (1, 0))), True
    gains = scattering(scenario, generator, delays.size).reshape(*delays.shape, scenario.antennas)
    if has_direct_path:
        gains[:, 0] = line_of_sight(scenario, generator, users) * phasors(generator.random((users, 1)))
    gains *= np.sqrt(powers, dtype=np.float32)[:, None]
    return gains, delays * scenario.delay_spread * scenario.link.modem.delay_unit
