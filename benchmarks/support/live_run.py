"""One live run: a looped capture goes over loopback, with tags, to the real command, and what came is noted.

The sender is this process, so it shares the cores. While it sends, the packet lines are only stored.
"""

import json
import math
import re
import socket
import subprocess
import tempfile
import time
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, NamedTuple

import click
import psutil

from cpa_dsp.gnuradio.sink.outlet import SinkSocket
from cpa_dsp.gnuradio.sink.player import QUEUE_MESSAGES, Player
from cpa_dsp.messages import Samples
from cpa_dsp.receivers.settings import DEFAULT_EFFORT
from cpa_dsp.recordings import open_recording

CAPTURE_FRAMES = 8
_TAIL_SAMPLES = 1024  # after the last frame, for the front end's filters
Identity = tuple[int, int, str]


class Decoder(NamedTuple):
    command: list[str]
    datatype: str = "ci16_le"
    """What it is sent. The release takes only cf32_le."""


class Reading(NamedTuple):
    at: float
    resident_bytes: int
    decoder_cpu: float
    sender_cpu: float


@dataclass
class LiveRun:
    frame_samples: int
    sent_at: list[float] = field(default_factory=list)
    """When each frame's last sample was handed to ZeroMQ."""
    done_at: dict[int, float] = field(default_factory=dict)
    """When each frame's last packet was read."""
    frames: dict[int, dict] = field(default_factory=dict)
    """The frame lines."""
    lacking: dict[int, frozenset[Identity]] = field(default_factory=dict)
    """For each frame that gave packets, those of the truth that it did not."""
    false: int = 0
    dropped: int = 0
    """The frames that the command says it dropped."""
    told: str = ""
    """Its standard error."""
    readings: list[Reading] = field(default_factory=list)

    def rate(self, skip: float = 0.0) -> float:
        """Return the samples sent a second, leaving out the first share `skip` of the time."""
        first = bisect_left(self.sent_at, self.sent_at[0] + skip * (self.sent_at[-1] - self.sent_at[0]))
        first = min(first, len(self.sent_at) - 2)
        return (len(self.sent_at) - 1 - first) * self.frame_samples / (self.sent_at[-1] - self.sent_at[first])


def packets_by_frame(lines: Iterable[bytes | str]) -> dict[int, set[Identity]]:
    frames = defaultdict(set)
    for one in map(json.loads, lines):
        frames[one["frame"]].add((one["user"], one["sequence"], one["payload"]))
    return frames


def read_truth(capture: Path) -> dict[int, set[Identity]]:
    return packets_by_frame(Path(f"{capture}.truth.jsonl").read_text().splitlines())


def stream(
    decoder: Decoder, capture: Path, seconds: float, rate: float | None, *, fixed_effort: bool
) -> LiveRun:
    """Send at `rate` or, for None, as fast as the decoder takes it with no loss.

    With a fixed effort, the run is cut short at the first dropped frame.
    """
    recording = open_recording(capture, sample_rate=rate or 1e6)
    run = LiveRun(recording.stream().require_link().frame_samples)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor() as pool:
        told, log, lines = (Path(folder, name) for name in ("told", "frames", "packets"))
        flags = [
            f"tcp://127.0.0.1:{port}",
            "--like",
            capture,
            "--tags",
            "--idle-timeout",
            2,
            "--frame-log",
            log,
        ]
        flags += ["--sample-rate", recording.sample_rate]
        flags += ["--effort", DEFAULT_EFFORT] * fixed_effort + ["--lossless", "--buffer-mib", 32] * (not rate)
        flags += ["--datatype", decoder.datatype] * (decoder.datatype != "cf32_le")
        outlet = SinkSocket(port, publish=False, queue_messages=QUEUE_MESSAGES)
        player = Player(
            outlet, recording.stream(), tags=True, key=b"", paced=bool(rate), datatype=decoder.datatype
        )
        count = CAPTURE_FRAMES * run.frame_samples
        data = recording.read(0, count) if decoder.datatype == "cf32_le" else next(recording.chunks(count))[1]
        loop = Samples(stream=recording.stream(), start=0, data=data)
        command = [*decoder.command, "decode", *map(str, flags)]
        with (
            told.open("w") as errors,
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as process,
        ):
            storing, watching = pool.submit(_store, process.stdout, lines), pool.submit(_watch, process)
            try:
                _send(run, player, loop, seconds, process, told if fixed_effort else None)
                list(outlet.drain(60))
                arrivals, run.readings = storing.result(), watching.result()
            finally:
                outlet.close()
                process.kill()
        if not (summary := told.read_text()).count(" packets, γ"):
            raise click.ClickException(f"the decoder failed:\n{summary[-2000:]}")
        run.told = summary
        run.dropped = sum(int(n.replace(",", "")) for n in re.findall(r"([\d,]+) dropped frame", summary))
        frames = map(json.loads, log.read_text().splitlines())
        run.frames = {line["frame"]: line for line in frames if line["frame"] < len(run.sent_at)}
        _compare(run, lines, arrivals, read_truth(capture))
    return run


def _send(
    run: LiveRun, player: Player, loop: Samples, seconds: float, process: subprocess.Popen, told: Path | None
) -> None:
    def play(count: int) -> None:
        frame = len(run.sent_at)
        data = loop.data[frame % CAPTURE_FRAMES * run.frame_samples :][:count]
        for item in player.play(Samples(stream=loop.stream, start=frame * run.frame_samples, data=data)):
            if item and process.poll() is not None:
                raise click.ClickException("the decoder ended early")

    end = next_look = math.inf
    while (now := time.monotonic()) < end and process.poll() is None:
        play(run.frame_samples)
        run.sent_at.append(time.monotonic())
        if len(run.sent_at) == 1:
            end, next_look = run.sent_at[0] + seconds, 0
        if told and now >= next_look:
            next_look = now + 1
            if "cannot keep up" in told.read_text():
                break
    if loop.stream.require_link().beacon_length:
        play(_TAIL_SAMPLES)


def _store(output: IO[bytes], path: Path) -> list[tuple[int, float]]:
    """Copy the output to a file, and return (bytes so far, time) for each read."""
    arrivals = []
    with path.open("wb") as file:
        while content := output.read1(1 << 20):
            file.write(content)
            arrivals.append((file.tell(), time.monotonic()))
    return arrivals


def _watch(process: subprocess.Popen) -> list[Reading]:
    readings = []
    with suppress(psutil.NoSuchProcess):
        decoder = psutil.Process(process.pid)
        while process.poll() is None:
            resident, cpu = decoder.memory_info().rss, sum(decoder.cpu_times()[:2])
            readings.append(Reading(time.monotonic(), resident, cpu, time.process_time()))
            time.sleep(0.5)
    return readings


def _compare(
    run: LiveRun, path: Path, arrivals: list[tuple[int, float]], truth: dict[int, set[Identity]]
) -> None:
    def close(frame: int, found: set[Identity], position: int) -> None:
        if 0 <= frame < len(run.sent_at):
            run.done_at[frame] = arrivals[bisect_left(arrivals, (position,))][1]
            run.lacking[frame] = frozenset(truth[frame % CAPTURE_FRAMES] - found)
            run.false += len(found - truth[frame % CAPTURE_FRAMES])

    frame, found, position = -1, set(), 0
    with path.open("rb") as lines:
        for line in lines:
            if (one := json.loads(line))["frame"] != frame:
                close(frame, found, position)
                frame, found = one["frame"], set()
            found.add((one["user"], one["sequence"], one["payload"]))
            position += len(line)
    close(frame, found, position)
