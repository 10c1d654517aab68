import numpy as np

from cpa_dsp import InputError
from cpa_dsp.air.waveforms import Waveform, register_waveform


class Spread(Waveform):
    """Each symbol is spread over a chirp of `chips` samples."""

    keys = {"chips": 5}
    whole_samples = True
    chips: int

    def check(self) -> None:
        if self.chips not in range(2, 65):
            raise InputError(f"chips must be a whole number from 2 to 64, not {self.chips!r}")
        self.chirp = np.exp(1j * np.pi * np.arange(self.chips) ** 2 / self.chips) / np.sqrt(self.chips)

    @property
    def symbol_period(self) -> int:
        return self.chips

    def modulate(self, bursts: np.ndarray, slot: int | None = 0) -> np.ndarray:
        return np.kron(bursts, self.chirp)

    def demodulate(self, samples: np.ndarray, slot: int = 0) -> np.ndarray:
        return samples.reshape(*samples.shape[:-1], -1, self.chips) @ self.chirp.conj()


register_waveform("spread", Spread)
