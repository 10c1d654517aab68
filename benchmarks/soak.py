"""`cpa decode` on a paced live stream: what it loses, how fast it can go, and how large an array it follows.

    python benchmarks/soak.py                  # ten minutes, watched for loss, delay and growth in memory
    python benchmarks/soak.py --stream room    # the same with OFDM, multipath and interferers
    python benchmarks/soak.py --find rate      # the highest rate with no loss for a minute, and the release's
    python benchmarks/soak.py --find array     # the most antennas with no loss at 5 MS/s of OFDM

A search first measures what the decoder takes in a few seconds when it may hold the sender back, and begins
its long runs there. The soak exits with 1 on a false packet, an unannounced loss, or growth in memory.
"""

import math
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np
from support.live_run import CAPTURE_FRAMES, Decoder, LiveRun, Reading, packets_by_frame, read_truth, stream
from support.release import CPA, released_cpa

_OFDM = "--waveform ofdm --slot-width 4 --beacon-length 192"
STREAMS = {
    "flat": "--slots 40",
    "ofdm": f"{_OFDM} --slots 24",
    "long_ofdm": f"{_OFDM} --slots 192",  # the work that Python does for each frame counts for less
    "room": f"{_OFDM} --slots 24 --delay-spread 1 --user-delay 3 --user-offset 0.0045 --near-far-db 6 "
    "--tone-db 20 --tone-frequency 0.1 --wideband-db 20",  # a frame holds whole cycles, so the tone loops
}
COMMON = f"--slot-length 256 --pilots 16 --replicas 2 --frames {CAPTURE_FRAMES} --datatype ci16_le"
ARRAYS = (4, 8, 12, 16, 24, 32, 48, 64, 96, 128)
OURS = Decoder(CPA)
WARM_UP = 0.2  # the share of the run that the memory, processor and delay figures leave out
MOST_GROWTH = 0.1
RATE_STEP = 1.06
MOST_LONG_RUNS = 6
MOST_DELAY = 1.0  # seconds; the buffer would hide for a minute that a small array is not followed


def simulated(folder: str, kind: str, antennas: int, users: int) -> Path:
    capture = Path(folder, f"{kind}_{antennas}")
    flags = f"{STREAMS[kind]} {COMMON} --antennas {antennas} --users {users}".split()
    subprocess.run([*CPA, "simulate", capture, *flags], stdout=sys.stderr, check=True)
    return capture


def lost(run: LiveRun, expected: dict[int, set]) -> int:
    """Count the packets that the file gives and the live run did not."""
    due = ((frame, expected[frame % CAPTURE_FRAMES]) for frame in range(len(run.sent_at)))
    return sum(len(packets & run.lacking.get(frame, packets)) for frame, packets in due)


def from_file(decoder: Decoder, capture: Path) -> dict[int, set]:
    """Decode a file of the type that the decoder will be sent, which also compiles its kernels."""
    if decoder.datatype != OURS.datatype:
        source, capture = capture, Path(f"{capture}_{decoder.datatype}")
        subprocess.run(
            [*CPA, "convert", source, capture, "--datatype", decoder.datatype], stdout=sys.stderr, check=True
        )
    done = subprocess.run([*decoder.command, "decode", capture], capture_output=True, check=True)
    return packets_by_frame(done.stdout.splitlines())


def unannounced(run: LiveRun, truth: dict[int, set]) -> int:
    """Count the frames that lack a packet that was sent, though neither their line nor a count says so."""
    absent = len(run.sent_at) - len(run.frames)
    quiet = (
        frame for frame, line in run.frames.items() if not (line["undecoded_slots"] or line["damaged_slots"])
    )
    silent = sum(bool(run.lacking.get(frame, truth[frame % CAPTURE_FRAMES])) for frame in quiet)
    return silent + max(absent - run.dropped, 0)


def flat_out(decoder: Decoder, capture: Path, seconds: float) -> float:
    rate = stream(decoder, capture, min(seconds, 8), None, fixed_effort=True).rate(skip=0.4)
    click.echo(f"{capture.name}, {decoder.datatype}: {rate / 1e6:.2f} MS/s flat out", err=True)
    return rate


def holder(
    decoder: Decoder, capture: Path, seconds: float, most_delay: float = math.inf
) -> Callable[[float], bool]:
    """Return the test of whether a rate is kept up with no loss, and ends at most so many seconds behind."""
    expected = from_file(decoder, capture)

    def holds(rate: float) -> bool:
        run = stream(decoder, capture, seconds, rate, fixed_effort=True)
        missing = lost(run, expected)
        sent = f"sent {run.rate() / 1e6:.2f} of {rate / 1e6:.2f} MS/s"
        click.echo(f"{capture.name}, {decoder.datatype}: {sent}, lost {missing} packets", err=True)
        if missing or run.dropped or run.false or run.rate() < 0.99 * rate:
            return False
        return run.done_at[last := max(run.done_at)] - run.sent_at[last] <= most_delay

    return holds


def highest_rate(decoder: Decoder, capture: Path, seconds: float) -> float:
    """Step from the flat-out rate until the outcome changes. Return the best rate that held, or NaN."""
    holds = holder(decoder, capture, seconds)
    rate = flat_out(decoder, capture, seconds)
    held = holds(rate)
    best = rate if held else math.nan
    for run in range(1, MOST_LONG_RUNS):
        rate *= RATE_STEP ** ((1 if held else -1) * (1 if run < 3 else 2))
        if now := holds(rate):
            best = rate
        if now != held:
            return best
    click.echo(f"warning: {MOST_LONG_RUNS} runs did not reach the limit; is the machine quiet?", err=True)
    return best


def find_rate(capture: Path, seconds: float) -> dict[str, str]:
    ours = highest_rate(OURS, capture, seconds)
    released = highest_rate(Decoder(released_cpa(), "cf32_le"), capture, seconds)
    return {
        "highest rate with no loss": f"{ours / 1e6:.2f} MS/s, as ci16_le",
        "the release's": f"{released / 1e6:.2f} MS/s, as cf32_le",
        "ratio": f"{ours / released:.2f}",
    }


def find_array(make: Callable[[int], Path], first: int, rate: float, seconds: float) -> dict[str, str]:
    tests, rates = {}, {}

    def is_within_reach(place: int) -> bool:
        if (antennas := ARRAYS[place]) not in rates:
            capture = make(antennas)
            tests[antennas], rates[antennas] = (
                holder(OURS, capture, seconds, MOST_DELAY),
                flat_out(OURS, capture, seconds),
            )
        return rates[antennas] * RATE_STEP >= rate

    place = int(np.abs(np.subtract(ARRAYS, first)).argmin())
    while is_within_reach(place) and place + 1 < len(ARRAYS):
        place += 1
    while place >= 0 and not (is_within_reach(place) and tests[ARRAYS[place]](rate)):
        place -= 1
    figures = {f"{count} antennas, flat out": f"{rates[count] / 1e6:.2f} MS/s" for count in sorted(rates)}
    return figures | {
        f"most antennas with no loss at {rate / 1e6:g} MS/s": str(ARRAYS[place] if place >= 0 else 0)
    }


def soak(capture: Path, rate: float, seconds: float) -> tuple[dict[str, str], bool]:
    """Return the figures, and whether they pass."""
    expected, truth = from_file(OURS, capture), read_truth(capture)
    run = stream(OURS, capture, seconds, rate, fixed_effort=False)
    click.echo(run.told, err=True)
    sent_at, frames = run.sent_at, len(run.sent_at)
    warm, silent = int(WARM_UP * frames), unannounced(run, truth)
    due = sum(len(truth[frame % CAPTURE_FRAMES]) for frame in range(frames))
    delays = [1e3 * (at - sent_at[frame]) for frame, at in run.done_at.items() if frame >= warm]
    median, high, most = np.percentile(delays or [math.nan], [50, 99, 100])
    usage, growth = describe_usage([one for one in run.readings if sent_at[warm] <= one.at <= sent_at[-1]])
    efforts = [line["effort"] for line in run.frames.values()]
    figures = {
        "sent": f"{run.rate() / 1e3:,.0f} kS/s for {sent_at[-1] - sent_at[0]:.0f} s",
        "frames": f"{len(run.frames):,} of {frames:,}; {run.dropped:,} dropped, and "
        f"{len(efforts) - efforts.count(max(efforts)):,} at a lowered effort",
        "packets": f"{due - lost(run, truth):,} of {due:,}, and {run.false} false; "
        f"{lost(run, expected):,} lost that the file gives",
        "frames with a loss that was not announced": f"{silent:,}",
        "delay": f"median {median:.1f} ms, 99% within {high:.1f} ms, longest {most:.1f} ms",
    }
    return figures | usage, not (silent or run.false) and growth <= MOST_GROWTH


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


@click.command(help=__doc__.partition("\n")[0])
@click.option("--find", type=click.Choice(["rate", "array"]), help="Search, in place of a soak.")
@click.option(
    "--stream", "kind", type=click.Choice(list(STREAMS)), help="[default: flat; long_ofdm for an array]"
)
@click.option("--seconds", type=click.FloatRange(min=4), help="Of a run.  [default: 600; 60 in a search]")
@click.option("--rate", type=click.FloatRange(min=2e4), help="[default: 5e5; 1e5 for room; 5e6 for an array]")
@click.option("--antennas", type=int, help="[default: 64; a search for an array begins at 24]")
@click.option("--users", default=60, show_default=True, help="In each frame.")
def main(
    find: str | None,
    kind: str | None,
    seconds: float | None,
    rate: float | None,
    antennas: int | None,
    users: int,
) -> None:
    kind, seconds = kind or ("long_ofdm" if find == "array" else "flat"), seconds or (60 if find else 600)
    passed = True
    with tempfile.TemporaryDirectory() as folder:
        if find == "array":
            figures = find_array(
                lambda count: simulated(folder, kind, count, users), antennas or 24, rate or 5e6, seconds
            )
        else:
            figures, capture = (
                {"antennas": str(antennas or 64)},
                simulated(folder, kind, antennas or 64, users),
            )
            if find:
                figures |= find_rate(capture, seconds)
            else:
                found, passed = soak(capture, rate or (1e5 if kind == "room" else 5e5), seconds)
                figures |= found
    click.echo(f"| stream | {kind}, {users} users a frame |\n|---|---|")
    for name, text in figures.items():
        click.echo(f"| {name} | {text} |")
    if not passed:
        raise click.ClickException("the soak failed: a packet was false or lost in silence, or memory grew")


if __name__ == "__main__":
    main()
