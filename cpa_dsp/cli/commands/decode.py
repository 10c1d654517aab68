"""`cpa decode`"""

import re
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from ...diagnosis.settings import DEFAULT_MAX_SKEW, MOST_SKEW
from ...errors import InputError
from ...pipeline import peek, receiver_graph, with_recording
from ...receivers.settings import DEFAULT_EFFORT, DEFAULT_RECEIVER, RECEIVERS
from ...recordings import open_recording
from ...recordings.sigmf.metadata import pair_paths
from ..decoding.extras import Extras, check_outputs
from ..decoding.many import decode_many, on_cluster, plan_tasks
from ..options.capture import capture_options
from ..options.link import link_options
from ..options.live import LiveOptions, live_options, shedding_load

_FILE = click.Path(path_type=Path)


def _frame_range(text: str | None) -> tuple[int, int | None]:
    """Return the first frame and the one to stop before.

    >>> _frame_range("3"), _frame_range("10:20"), _frame_range("10:")
    ((0, 3), (10, 20), (10, None))
    """
    match = re.fullmatch(r"(?:(\d{0,15}):)?(\d{0,15})", (text or "").strip())
    first, stop = (int(match[1] or 0), int(match[2]) if match[2] else None) if match else (0, 0)
    if stop is not None and stop <= first:
        raise InputError(f"--frames {text} selects no frame; give a count, or FIRST:STOP such as 10:20")
    return first, stop


@click.command()
@click.argument("inputs", metavar="REC...", nargs=-1, required=True)
@click.option(
    "--receiver",
    metavar="|".join([*RECEIVERS, "MODULE:CLASS"]),
    default=DEFAULT_RECEIVER,
    help="Ours, weakest first; or your own.",
)
@click.option(
    "--effort",
    default=DEFAULT_EFFORT,
    help="Bound a frame's work: visits for each slot. If given, a live run never lowers it.",
)
@click.option("--frames", metavar="N|FIRST:STOP", help="Only the first N frames, or FIRST up to STOP − 1.")
@click.option("-o", "--output", type=_FILE, help="Write the packets here, not to standard output.")
@click.option("--truth", type=_FILE, help="The packets sent: count the lost and the false.")
@click.option("--report", type=_FILE, help="Write a self-contained HTML page about the run.")
@click.option("--frame-log", type=_FILE, help="Write a JSON line about each frame.")
@click.option("--annotate", type=_FILE, help="Write a new SigMF pair with the packets as annotations.")
@click.option("--link-rate", type=float, metavar="HZ", help="Resample to this, the link's own sample rate.")
@click.option(
    "--shift", default=0.0, metavar="HZ", help="How far the signal lies above the capture's centre."
)
@click.option("--level-gains/--no-level-gains", default=True, help="Off suits a calibrated array.")
@click.option(
    "--diagnose/--no-diagnose",
    default=True,
    help="Find why a capture decodes badly; correct what is certain.",
)
@click.option(
    "--max-skew",
    type=click.IntRange(0, MOST_SKEW),
    default=DEFAULT_MAX_SKEW,
    metavar="SAMPLES",
    help="Correct antennas that are this late or early.",
)
@click.option("--chunk-samples", type=int, help="Samples in a message; more is faster and takes memory.")
@click.option("--workers", type=click.IntRange(min=1), help="Threads for each block.  [default: the cores]")
@click.option(
    "--placement",
    type=click.Choice(["thread", "process", "tcp"]),
    default="thread",
    help="Where the blocks run.",
)
@click.option("--scheduler", metavar="tcp://HOST:PORT", help="Decode on this Dask cluster.")
@link_options
@capture_options
@live_options
def command(
    inputs: tuple[str, ...],
    *,
    frames: str | None,
    output: Path | None,
    truth: Path | None,
    report: Path | None,
    frame_log: Path | None,
    annotate: Path | None,
    chunk_samples: int | None,
    placement: str,
    scheduler: str | None,
    link_keys: dict[str, Any],
    link_file: Path | None,
    capture: dict[str, Any],
    live: LiveOptions,
    **settings: Any,
) -> None:
    """Decode recordings, or a GNU Radio stream at tcp://HOST:PORT, to one JSON line a packet.

    Link parameters come from the recording's cpa: keys, then --link, then flags; the later wins. With several
    recordings, each line also names its own.
    """
    first, stop = _frame_range(frames)
    graph = receiver_graph(first_frame=first, frames=stop and stop - first, **settings).place(placement)
    is_live = live.is_live(inputs)
    if chunk_samples is not None:
        capture["chunk_samples"] = chunk_samples
    if scheduler is not None and placement != "thread":
        raise InputError("--scheduler already places the work; remove --placement")
    if len(inputs) > 1 and not is_live:
        for_one = {"truth": truth, "report": report, "frame-log": frame_log, "annotate": annotate}
        for name in (name for name, value in (for_one | {"publish": live.publish}).items() if value):
            raise InputError(f"--{name} is for one recording, and {len(inputs)} are given; decode each alone")
        tasks = plan_tasks(graph, inputs, link_keys, capture)
        check_outputs([output], [link_file, *(path for task in tasks for path in task.files)])
        decode_many(tasks, output, settings["workers"], scheduler)
        return
    if is_live:
        for name in [*(capture.keys() - {"sample_rate"}), *["annotate"] * bool(annotate)]:
            raise InputError(f"--{name.replace('_', '-')} is for a recording, not a live stream; remove it")
        source = live.source_settings(
            inputs, link_keys, capture.get("sample_rate"), stop, settings["link_rate"]
        )
        graph = graph.replace("source", "cpa_blocks:GnuRadioSource", **source)
        recording = open_recording(live.like) if live.like else None
    else:
        graph = with_recording(graph, inputs[0], link_keys, **capture)
        recording = peek(inputs[0], capture)

    pairs = [path for base in (annotate, live.record) if base for path in pair_paths(base)]
    check_outputs(
        [output, report, frame_log, *pairs], [truth, link_file, *(recording.files if recording else ())]
    )
    graph = live.add_outputs(graph.set("sink", path=output), live=is_live)
    if frame_log:
        graph = graph.add("frame_log", "cpa_blocks:FrameLog", after="canceller", path=frame_log)
    effort_is_free = click.get_current_context().get_parameter_source("effort") is ParameterSource.DEFAULT
    with (
        shedding_load(graph, is_live and effort_is_free and not live.lossless) as graph,
        on_cluster(graph, scheduler) as graph,
    ):
        extras = Extras(graph, first, stop)
        if truth:
            extras.score(truth)
        if annotate and recording:
            extras.annotate(annotate, recording)
        if report:
            extras.report(report, inputs[0], settings["receiver"])
        extras.run()
