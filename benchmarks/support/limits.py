"""What the machine could do at most, and the least that decoding a frame asks of it."""

import math
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from cpa_dsp import Scenario
from cpa_dsp.frontend.filters.pulse import matched_filter

from .common import seconds

_COPIED = 1 << 28  # bytes for each core: far more than its caches hold


class Machine:
    """Measures all cores' arithmetic, on a large complex64 matrix product, and their rate of copying."""

    def __init__(self) -> None:
        cores, square = os.cpu_count() or 1, np.ones((2048, 2048), np.complex64)
        pairs = np.ones((cores, 2, _COPIED), np.uint8)
        with ThreadPoolExecutor(cores) as pool:
            products = seconds(lambda: list(pool.map(lambda _: square @ square, range(cores))))
            copies = seconds(lambda: list(pool.map(lambda pair: np.copyto(*pair), pairs)), 5)
        self.flops, self.bytes = cores * 8 * 2048**3 / products, cores * _COPIED / copies

    def __str__(self) -> str:
        return f"{self.flops / 1e9:.0f} GFLOP/s, and copies {self.bytes / 1e9:.0f} GB/s"

    def share(self, scenario: Scenario, frame_seconds: float, separating: bool = False) -> str:
        """Say which limit binds for a ci16_le stream, and the share of it that is reached."""
        shares = {
            "arithmetic": least_flops(scenario, separating) / self.flops,
            "memory": 4 * scenario.antennas * scenario.link.frame_samples / self.bytes,
        }
        name = max(shares, key=shares.__getitem__)
        return f"{shares[name] / frame_seconds:.0%} of {name}"


def least_flops(scenario: Scenario, separating: bool) -> float:
    """Count a frame's filter or FFT and first pass; for a crowd, one factoring and projection a slot too."""
    link = scenario.link
    a_symbol = 8.0 * link.pilots
    if link.fft_size:
        a_symbol += 5 * link.fft_size * math.log2(link.fft_size) / (link.subcarriers or 1)
    elif link.rolloff:
        a_symbol += 4 * (2 * matched_filter(link).reach + 1)
    if separating:
        a_symbol += 8 * scenario.antennas + 16 * scenario.users * (link.replicas or 0) / link.slots
    return a_symbol * scenario.antennas * link.slots * link.slot_length
