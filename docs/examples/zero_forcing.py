import numpy as np

from cpa_dsp import Link
from cpa_dsp.air import parse_bits, pilot_book
from cpa_dsp.receivers import FrameResult


class ZeroForcing:
    """Separates the pilots by zero forcing, and cancels nothing."""

    def __init__(self, link: Link) -> None:
        self.link = link

    def decode(self, slots: np.ndarray) -> FrameResult:
        pilots = self.link.pilots
        channels = pilot_book(pilots).conj() @ slots[:, :pilots] / pilots  # (Δ, τ, M)
        symbols = (slots[:, pilots:] @ np.linalg.pinv(channels)).mT  # (Δ, τ, D)
        llrs = np.ascontiguousarray(symbols).view(np.float32)  # I, Q, I, Q, ...
        seeds, payloads = parse_bits(self.link, self.link.channel_code.decode(llrs))
        return FrameResult(seeds, payloads)
