"""Our polar list decoder and GNU Radio's, by CPU time: N = 512, K = 256, a fixed list of 8, Eb/N0 = 2 dB.

Both get the same frozen positions, messages and noise. Then come our longer lists and soft output, on noise.
"""

import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from support.common import hardware

from cpa_dsp.air.codes import PolarCode
from cpa_dsp.air.codes.polar.construction import construct

_LENGTH, _BITS, _LIST, _WORDS, _EB_N0_DB = 512, 256, 8, 2000, 2.0


def cpu_seconds(work: Callable[[np.ndarray], object], words: np.ndarray) -> float:
    """Return the median CPU time for a word."""
    work(words[:1])
    spent = []
    for _ in range(3):
        began = time.process_time()
        work(words)
        spent.append(time.process_time() - began)
    return float(np.median(spent)) / len(words)


def gnuradio(messages: np.ndarray, noise: np.ndarray) -> tuple[float, float]:
    """Return GNU Radio's CPU time for a word, and its share of wrong words."""
    frozen = np.setdiff1d(np.arange(_LENGTH), construct(_BITS, _LENGTH).information)
    with tempfile.TemporaryDirectory() as folder:
        for name, values in {"frozen": frozen, "messages": messages, "noise": noise}.items():
            np.save(Path(folder, name), values)
        command = [
            "/usr/bin/python3",
            "-I",
            str(Path(__file__).parent / "support" / "gnuradio_polar.py"),
            folder,
        ]
        runs = [subprocess.check_output([*command, str(_LIST)]).split()[-2:] for _ in range(3)]
    spent, wrong = np.median(np.array(runs, float), axis=0)
    return spent, wrong


def main() -> None:
    generator, code = np.random.default_rng(0), PolarCode(_LENGTH, bits=_BITS)
    messages = generator.integers(0, 2, (_WORDS, _BITS), np.uint8)
    noise = generator.normal(0, (2 * code.rate * 10 ** (_EB_N0_DB / 10)) ** -0.5, (_WORDS, _LENGTH))
    soft = 1.0 - 2 * code.encode(messages) + noise
    ours, wrong = cpu_seconds(code.decode, soft), np.mean((code.decode(soft) != messages).any(axis=1))
    theirs, their_wrong = gnuradio(messages, noise)
    print(hardware())
    print(f"PolarCode.decode:      {1e6 * ours:7.1f} µs a word, {wrong:.2%} wrong")
    print(f"polar_decoder_sc_list: {1e6 * theirs:7.1f} µs a word, {their_wrong:.2%} wrong")
    print(f"ratio: {theirs / ours:.1f}")
    for size in (8, 32, 128, 1024):
        spent = cpu_seconds(partial(code.decode_list, size=size), noise[: 8000 // size])
        print(f"a list of {size} on noise: {1e6 * spent:.0f} µs")
    print(f"soft output: {1e6 * cpu_seconds(code.feedback, noise):.0f} µs")


if __name__ == "__main__":
    main()
