"""The soak: `cpa decode` on a paced live stream, watched for loss, growth in memory and delay.

    python benchmarks/soak.py                 # ten minutes
    python benchmarks/soak.py --seconds 20

A simulated capture is sent round and round over loopback, with tags, to the real command. Every frame must
give the packets that it gives from the file. The delay runs from handing a frame's last sample to ZeroMQ to
reading its last packet from the command's output. Exits with 1 on any loss, or if memory grew.
"""

import json
import math
import socket
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
import psutil

from cpa_dsp.gnuradio.sink.outlet import SinkSocket
from cpa_dsp.gnuradio.sink.player import QUEUE_MESSAGES, Player
from cpa_dsp.messages import Notice, Samples
from cpa_dsp.recordings import Recording, open_recording

CPA = [sys.executable, "-m", "cpa_dsp"]
LINK = ["--slots", "40", "--slot-length", "256", "--pilots", "16", "--replicas", "2"]
FRAME_SAMPLES = 40 * 256
CAPTURE_FRAMES = 8
WARM_UP = 0.2  # the share of the run that the memory, processor and delay figures leave out
MOST_GROWTH = 0.1


class Frame(NamedTuple):
    number: int
    packets: set[tuple[int, int, str]]
    last_packet_at: float


class Reading(NamedTuple):
    at: float
    resident_bytes: int
    decoder_cpu: float
    sender_cpu: float


def frames_of(lines: Iterable[bytes]) -> Iterator[Frame]:
    stamped = ((time.monotonic(), json.loads(line)) for line in lines)
    for number, group in groupby(stamped, key=lambda item: item[1]["frame"]):
        times, packets = zip(*group, strict=True)
        yield Frame(number, {(one["user"], one["sequence"], one["payload"]) for one in packets}, times[-1])


def send(outlet: SinkSocket, capture: Recording, frames: int, run: subprocess.Popen) -> list[float]:
    """Return when each frame's last sample was handed over."""
    stream, samples, sent_at = capture.stream(), capture.read(), []
    player = Player(outlet, stream, tags=True, key=b"", paced=True)
    for frame in range(frames):
        first = frame % CAPTURE_FRAMES * FRAME_SAMPLES
        data = samples[first : first + FRAME_SAMPLES]
        for item in player.play(Samples(stream=stream, start=frame * FRAME_SAMPLES, data=data)):
            if isinstance(item, Notice) and item.warning:
                click.echo(f"sender: {item.text}", err=True)
            if run.poll() is not None:
                raise click.ClickException("the decoder ended early")
        sent_at.append(time.monotonic())
    list(outlet.drain(10))
    return sent_at


def watch(run: subprocess.Popen) -> list[Reading]:
    readings = []
    with suppress(psutil.NoSuchProcess):
        decoder = psutil.Process(run.pid)
        while run.poll() is None:
            resident, cpu = decoder.memory_info().rss, sum(decoder.cpu_times()[:2])
            readings.append(Reading(time.monotonic(), resident, cpu, time.process_time()))
            time.sleep(0.5)
    return readings


def free_port() -> str:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


def soak(capture: Path, rate: float, frames: int) -> tuple[dict[str, str], bool]:
    """Return the figures, and whether they pass."""
    from_file = subprocess.run([*CPA, "decode", capture], stdout=subprocess.PIPE, check=True).stdout
    expected = defaultdict(set, {frame.number: frame.packets for frame in frames_of(from_file.splitlines())})
    outlet = SinkSocket(free_port(), publish=False, queue_messages=QUEUE_MESSAGES)
    live = [outlet.address, "--like", capture, "--sample-rate", str(rate), "--tags", "--frames", str(frames)]
    done_at, right, false = {}, 0, 0
    with (
        subprocess.Popen([*CPA, "decode", *live], stdout=subprocess.PIPE) as run,
        ThreadPoolExecutor() as pool,
    ):
        sending = pool.submit(send, outlet, open_recording(capture, sample_rate=rate), frames, run)
        watching = pool.submit(watch, run)
        for frame in frames_of(run.stdout or ()):
            done_at[frame.number] = frame.last_packet_at
            right += len(frame.packets & expected[frame.number % CAPTURE_FRAMES])
            false += len(frame.packets - expected[frame.number % CAPTURE_FRAMES])
    sent_at, warm = sending.result(), int(WARM_UP * frames)
    due = sum(len(expected[frame % CAPTURE_FRAMES]) for frame in range(frames))
    delays = [1e3 * (at - sent_at[frame]) for frame, at in done_at.items() if frame >= warm]
    median, high, most = np.percentile(delays or [math.nan], [50, 99, 100])
    usage, growth = describe_usage(
        [one for one in watching.result() if sent_at[warm] <= one.at <= sent_at[-1]]
    )
    figures = {
        "frames": f"{len(done_at):,} of {frames:,}, in {sent_at[-1] - sent_at[0]:.0f} s",
        "packets": f"{right:,} of the file's {due:,}, and {false} other",
        "delay": f"median {median:.1f} ms, 99% within {high:.1f} ms, longest {most:.1f} ms",
    }
    return figures | usage, run.returncode == 0 and right == due and not false and growth <= MOST_GROWTH


def describe_usage(readings: list[Reading]) -> tuple[dict[str, str], float]:
    """Return the memory and processor figures, and the growth from the first quarter to the last."""
    mib = np.array([reading.resident_bytes for reading in readings]) / 2**20
    quarters = [float(np.median(part)) for part in np.array_split(mib, 4)]
    seconds, _, decoder, sender = np.subtract(readings[-1], readings[0])
    figures = {
        "memory": f"{', '.join(f'{size:.0f}' for size in quarters)} MiB by quarter; peak {mib.max():.0f} MiB",
        "processor": f"decoder {decoder / seconds:.0%} of one core, sender {sender / seconds:.0%}",
    }
    return figures, quarters[-1] / quarters[0] - 1


@click.command(
    help="Stream to `cpa decode`, and report loss, memory and delay.", context_settings={"show_default": True}
)
@click.option("--seconds", type=click.FloatRange(min=10), default=600.0, help="How long to stream.")
@click.option(
    "--rate", type=click.FloatRange(min=2e4), default=5e5, help="Samples a second, on each antenna."
)
@click.option("--antennas", default=64)
@click.option("--users", default=60, help="In each frame.")
def main(seconds: float, rate: float, antennas: int, users: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        capture = Path(folder, "capture")
        crowd = ["--antennas", str(antennas), "--users", str(users), "--frames", str(CAPTURE_FRAMES)]
        subprocess.run([*CPA, "simulate", capture, *crowd, *LINK], stdout=sys.stderr, check=True)
        figures, passed = soak(capture, rate, round(seconds * rate / FRAME_SAMPLES))
    click.echo(f"| stream | {antennas} antennas at {rate / 1e3:g} kS/s, {users} users a frame |\n|---|---|")
    for name, text in figures.items():
        click.echo(f"| {name} | {text} |")
    if not passed:
        raise click.ClickException("the soak failed: packets were lost or changed, or memory grew")


if __name__ == "__main__":
    main()
