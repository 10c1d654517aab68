"""What a cheap transmitter does to a user's samples, in the order in which a radio does it.

    x ← x + β·x* + λ                      I/Q image and carrier leak, about the user's own carrier
    x ← x·exp(iφ(t))                      phase noise: a Wiener process, which starts afresh in each slot
    x ← x / (1 + |x/A|^2p)^(1/2p)         Rapp's model of a solid-state amplifier

Each user keeps the phases of β and λ for the frame. The beacon's radio is perfect.
"""

import numpy as np

from ..air.waveforms.timing import phasor_ramps
from .fading import phasors
from .scenario import Draw, Scenario

_SMOOTHNESS = 2  # Rapp's p; 2 to 3 is usual


class Radios:
    """The transmitters of one frame's users, with carrier `offsets` (K,) in the scenario's units."""

    def __init__(self, scenario: Scenario, frame: int, offsets: np.ndarray) -> None:
        self._scenario, self._generator = scenario, scenario.generator(Draw.RADIOS, frame)
        self._images, self._leaks = phasors(self._generator.random((2, scenario.users, 1)))
        self._frequencies = offsets / scenario.link.modem.offset_unit

    def distort(self, active: np.ndarray, slot: int, samples: np.ndarray) -> np.ndarray:
        """Return what users `active` (n,) send for `samples` (n, T).

        Those begin at the slot's start, and end with what comes before it, as in a DFT.
        """
        scenario, modem = self._scenario, self._scenario.link.modem
        length, early = modem.slot_samples, (samples.shape[1] - modem.slot_samples) // 2
        first = modem.slot_start(slot) - modem.slot_start(0) - early
        carriers = phasor_ramps(self._frequencies[active], first, samples.shape[1])
        sent = np.roll(samples, early, axis=1) * carriers.conj()
        rms = np.linalg.norm(sent, axis=1, keepdims=True) / length**0.5
        if scenario.iq_image_db is not None:
            sent += 10 ** (scenario.iq_image_db / 20) * self._images[active] * sent.conj()
        if scenario.carrier_leak_db is not None:
            sent[:, early : early + length] += (
                10 ** (scenario.carrier_leak_db / 20) * self._leaks[active] * rms
            )
        if scenario.phase_noise_deg:
            steps = self._generator.standard_normal(sent.shape) * scenario.phase_noise_deg / 360 / length**0.5
            sent *= phasors(np.cumsum(steps, axis=1))
        if scenario.backoff_db is not None:
            drive = np.abs(sent) / (rms * 10 ** (scenario.backoff_db / 20))
            sent /= (1 + drive ** (2 * _SMOOTHNESS)) ** (0.5 / _SMOOTHNESS)
        return np.roll(sent * carriers, -early, axis=1).astype(np.complex64)
