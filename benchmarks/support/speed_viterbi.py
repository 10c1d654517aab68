"""Our Viterbi decoder and GNU Radio's, on the same noisy 1024-bit blocks at Eb/N0 = 3 dB."""

import subprocess
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np

from cpa_dsp import Link
from cpa_dsp.air.codes.viterbi import viterbi
from cpa_dsp.air.packet import data_symbols

from .common import seconds

_BITS, _BLOCKS, _EB_N0_DB = 1024, 20_000, 3.0


class Decoder(NamedTuple):
    bits_a_second: float
    error_rate: float


@numba.njit
def _decode_all(soft: np.ndarray, packets: np.ndarray) -> None:
    for row in range(len(soft)):
        viterbi(soft[row], packets[row])


def viterbi_rates(folder: Path) -> tuple[Decoder, Decoder]:
    """Return our figures and GNU Radio's."""
    generator = np.random.default_rng(0)
    sent = generator.integers(0, 256, (_BLOCKS, _BITS // 8), np.uint8)
    link = Link(slots=1, slot_length=_BITS + 7, pilots=1, replicas=1, code="conv")
    soft = data_symbols(link, sent).view(np.float32) * np.float32(2**0.5)
    deviation = (soft.shape[1] / _BITS / 2 / 10 ** (_EB_N0_DB / 10)) ** 0.5
    soft += np.float32(deviation) * generator.standard_normal(soft.shape, np.float32)

    found = np.empty_like(sent)
    spent = seconds(lambda: _decode_all(soft, found))
    ours = Decoder(_BITS * _BLOCKS / spent, float(np.unpackbits(found ^ sent).mean()))

    np.clip(np.rint(128 - 48 * soft), 0, 255).astype(np.uint8).tofile(folder / "soft")
    script = Path(__file__).with_name("gnuradio_viterbi.py")
    command = ["/usr/bin/python3", "-I", script, folder / "soft", folder / "bits", str(_BITS)]
    spent = float(np.median([float(subprocess.check_output(command).split()[-1]) for _ in range(3)]))
    bits = np.fromfile(folder / "bits", np.uint8)
    return ours, Decoder(len(bits) / spent, float(np.mean(bits != np.unpackbits(sent)[: len(bits)])))
