import numpy as np

from cpa_dsp.air.codes import Code, register_code


class Repetition(Code):
    """The word is sent twice, one copy after the other."""

    @property
    def capacity(self) -> int:
        return self.length // 2

    def encode(self, bits: np.ndarray) -> np.ndarray:
        return np.concatenate([bits, bits], axis=-1)

    def decode(self, llrs: np.ndarray) -> np.ndarray:
        first, second = np.split(llrs, 2, axis=-1)
        return (first + second < 0).astype(np.uint8)


register_code("repetition", Repetition)
