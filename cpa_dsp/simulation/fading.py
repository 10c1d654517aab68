"""The channels from users to the array: constant over a slot, of unit mean power."""

import numpy as np

from .measured import measured_channels
from .scenario import Scenario


def complex_normal(generator: np.random.Generator, shape: tuple[int, ...], power: float = 1.0) -> np.ndarray:
    """Return CN(0, power) values as complex64."""
    parts = generator.standard_normal((*shape, 2), np.float32)
    parts *= np.float32(np.sqrt(power / 2))
    return parts.view(np.complex64)[..., 0]


def phasors(cycles: np.ndarray) -> np.ndarray:
    """Return exp(2πi·cycles) as complex64."""
    return np.exp(2j * np.pi * cycles).astype(np.complex64)


def line_of_sight(scenario: Scenario, generator: np.random.Generator, count: int) -> np.ndarray:
    """Return (count, M): a half-wavelength line array's responses to directions within ±60°."""
    sines = np.sin(generator.uniform(-np.pi / 3, np.pi / 3, count))
    return phasors(np.outer(sines / 2, np.arange(scenario.antennas)))


def scattering(
    scenario: Scenario, generator: np.random.Generator, count: int, power: float = 1.0
) -> np.ndarray:
    """Return (count, M) Rayleigh channels, with the scenario's correlation between antennas."""
    antennas, rho = scenario.antennas, scenario.correlation
    channels = complex_normal(generator, (count, antennas), power)
    for antenna in range(1, antennas) if rho else ():
        channels[:, antenna] = rho * channels[:, antenna - 1] + (1 - rho**2) ** 0.5 * channels[:, antenna]
    return channels


class Fading:
    """The channels of one frame's users, drawn slot by slot.

    h = √(κ/(κ+1))·e^{iφ}·a + √(1/(κ+1))·w. The line of sight a or the measured row stays for the frame; φ and
    the scattering w are new in each slot, unless the channels are fixed.
    """

    def __init__(self, scenario: Scenario, users: int, generator: np.random.Generator) -> None:
        self._scenario, self._generator = scenario, generator
        self._steady: np.ndarray | None = None
        self._scattered_power = 1.0
        if scenario.channel_file is not None:
            rows = measured_channels(scenario.channel_file).rows
            chosen = np.resize(generator.permutation(len(rows)), users)
            self._steady, self._scattered_power = rows[chosen, : scenario.antennas], 0.0
        elif scenario.rician_db is not None:
            self._scattered_power = 1 / (1 + 10 ** (scenario.rician_db / 10))
            response = line_of_sight(scenario, generator, users)
            self._steady = response * np.float32(np.sqrt(1 - self._scattered_power))
        self._fixed = self._draw(np.arange(users)) if scenario.fixed_channels else None

    def next_slot(self, active: np.ndarray) -> np.ndarray:
        """Return (n, M) complex64, the channels in one more slot of the users with indices `active`."""
        return self._draw(active) if self._fixed is None else self._fixed[active]

    def _draw(self, active: np.ndarray) -> np.ndarray:
        if self._steady is None:
            return self._scattering(len(active))
        steady = self._steady[active] * phasors(self._generator.random((len(active), 1)))
        return steady + self._scattering(len(active)) if self._scattered_power else steady

    def _scattering(self, users: int) -> np.ndarray:
        return scattering(self._scenario, self._generator, users, self._scattered_power)
