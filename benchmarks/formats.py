"""Each reader's peak memory at one and at ten times the length, and what the search for filler costs.

Run it from the checkout's root: `python -m benchmarks.formats`. It needs the `dev` extra.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from cpa_dsp import open_recording
from cpa_dsp.recordings.filler import without_filler
from tests.support import recorders
from tests.support.sigmf_files import noise

BLOCK = noise(1 << 16, 8)
SHORT = 4  # blocks: several chunks, so that the short run too reaches its steady state
# ru_maxrss would include the parent's peak, which a child inherits.
READ_ALL = """
import re, sys, time
from cpa_dsp import open_recording
began = time.process_time()
samples = sum(len(data) for _, data in open_recording(sys.argv[1]).chunks())
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(samples, int(peak) / 1024, time.process_time() - began)
"""


def wav(folder: Path, blocks: int) -> Path:
    return recorders.write_wav(folder / "a.wav", np.tile(BLOCK, (blocks, 1)), "PCM_24", "RF64")


def csv(folder: Path, blocks: int) -> Path:
    path = recorders.write_csv(folder / "a.csv", BLOCK)
    path.write_bytes(path.read_bytes() * blocks)
    return path


def kraken(folder: Path, blocks: int) -> Path:
    for number in range(blocks):
        (folder / f"{number}.iqf").write_bytes(recorders.kraken_block(BLOCK, number))
    return folder


def file_meta(folder: Path, blocks: int) -> Path:
    headers = (recorders.meta_header(BLOCK, number, float(len(BLOCK))) for number in range(blocks))
    return recorders.write_file_meta(folder / "a.dat", [(header, BLOCK) for header in headers])


def digital_rf(folder: Path, blocks: int) -> Path:
    runs = [(number * len(BLOCK), BLOCK) for number in range(blocks)]
    return recorders.write_digital_rf(
        folder / "ch0", runs, continuous=True, rate=len(BLOCK), milliseconds=1000
    )


def measure(write: Callable[[Path, int], Path], blocks: int) -> tuple[float, float]:
    """Return a fresh process's peak in MiB, and the million values that it read in a second of CPU."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", READ_ALL, str(write(Path(folder), blocks))]
        samples, peak, seconds = map(float, subprocess.check_output(command).split())
    if samples != blocks * len(BLOCK):
        raise SystemExit(f"{write.__name__} gave {samples:.0f} samples of {blocks * len(BLOCK)}")
    return peak, samples * BLOCK.shape[1] / seconds / 1e6


def seconds_to_read(chunks: Iterable[object]) -> float:
    began = time.process_time()
    for _ in chunks:
        pass
    return time.process_time() - began


def filler_cost(antennas: int) -> float:
    """Return the time to read `ci16_le` as the source block does, over that of reading alone."""
    with tempfile.TemporaryDirectory() as folder:
        np.tile(recorders.steps(BLOCK), (64, 1)).tofile(path := Path(folder) / "a.ci16")
        recording = open_recording(path, channels=antennas)
        storage, size = recording.storage, recording.chunk_samples
        runs = [
            (seconds_to_read(without_filler(storage, size)), seconds_to_read(recording.chunks()))
            for _ in range(15)
        ]
    searched, plain = np.min(runs, axis=0)
    return searched / plain


def main() -> None:
    print(f"{'format':<12}{'MiB':>6}{'at 10x':>8}{'ratio':>7}{'M values/s':>12}")
    for write in (wav, csv, kraken, file_meta, digital_rf):
        (short, _), (long, speed) = measure(write, SHORT), measure(write, 10 * SHORT)
        print(f"{write.__name__:<12}{short:>6.0f}{long:>8.0f}{long / short:>7.2f}{speed:>12.0f}")
    for antennas in (8, 64):
        print(f"ci16_le on {antennas} antennas: {filler_cost(antennas):.2f} times the time of reading alone")


if __name__ == "__main__":
    main()
