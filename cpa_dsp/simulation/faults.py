"""What a real array does to the signal at its antennas."""

import numpy as np

from .fading import phasors
from .interferers import interference_power
from .scenario import Draw, Scenario

_ADC_HEADROOM = 4.0


class ArrayFaults:
    """The faults of a scenario's array, which stay the same for the whole capture. Each is (M,)."""

    def __init__(self, scenario: Scenario) -> None:
        generator, antennas = scenario.generator(Draw.ARRAY), scenario.antennas
        skew, gain, phase = generator.uniform(-1, 1, (3, antennas))
        whole_samples = scenario.link.modem.whole_samples
        self._scenario = scenario
        self.skews = np.rint(skew * (scenario.skew + 0.499)) if whole_samples else skew * scenario.skew
        self.gains = (10 ** (gain * scenario.gain_spread_db / 20)).astype(np.float32)
        self.dc = phasors(phase) * np.float32(scenario.dc)
        self.dead = generator.permutation(antennas) < scenario.dead_antennas

    def apply(self, samples: np.ndarray) -> None:
        """Change samples (n, M) in place: gain, then DC, then the converter, then the dead antennas."""
        scenario = self._scenario
        if scenario.gain_spread_db:
            samples *= self.gains
        if scenario.dc:
            samples += self.dc
        if scenario.adc_bits:
            self._quantise(samples.view(np.float32), 1 << (scenario.adc_bits - 1))
        if scenario.dead_antennas:
            samples[:, self.dead] = 0

    def _quantise(self, parts: np.ndarray, levels: int) -> None:
        step = np.float32(_ADC_HEADROOM * np.sqrt(self._mean_power() / 2) / levels)
        parts[:] = (np.clip(np.floor(parts / step), -levels, levels - 1) + np.float32(0.5)) * step

    def _mean_power(self) -> float:
        """Return the strongest antenna's expected power during a slot that holds at least one user."""
        scenario, link = self._scenario, self._scenario.link
        activity = link.activity or (link.replicas or 0) / link.slots
        spread = scenario.near_far_db * np.log(10) / 10
        user_power = np.sinh(spread) / spread if spread else 1.0
        signal = max(scenario.users * activity, 1) * user_power * link.modem.occupancy
        signal += interference_power(scenario)
        return float((signal + scenario.noise_power) * self.gains.max() ** 2 + scenario.dc**2)
