"""Writing a simulated capture as SigMF, with its truth beside it."""

import math
from collections.abc import Callable
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..files.output import check_output, whole_file
from ..files.packet_file import truth_lines
from ..messages import Stream
from ..recordings import RecordingWriter
from ..recordings.sigmf.metadata import pair_paths
from .capture import simulate_stream
from .frame import Traffic
from .scenario import Scenario

SAMPLE_RATE = 1e6
DATATYPES = ("cf32_le", "ci16_le")
_HEADROOM = 2.0  # full scale over the highest value seen so far


class _WouldClip(Exception):
    """A value, the one argument, is beyond the full scale chosen."""


def check_sample_rate(sample_rate: float) -> float:
    if not 0 < sample_rate < math.inf:
        raise InputError(f"sample_rate must be a number of hertz above 0, not {sample_rate}")
    return sample_rate


def simulated_stream(scenario: Scenario, sample_rate: float) -> Stream:
    return Stream(antennas=scenario.antennas, link=scenario.link, sample_rate=check_sample_rate(sample_rate))


def write_simulation(
    base: str | PathLike[str],
    scenario: Scenario,
    datatype: str = "cf32_le",
    sample_rate: float = SAMPLE_RATE,
    inputs: tuple[Path, ...] = (),
    on_progress: Callable[[int], None] = lambda samples: None,
) -> tuple[Path, Path, Path]:
    """Write `BASE.sigmf-meta`, `BASE.sigmf-data` and `BASE.truth.jsonl`, all or none, and return them.

    Integers are scaled from the start of the capture. Should a later value clip, the writing begins again.
    """
    meta, data = pair_paths(base)
    truth = meta.with_suffix(".truth.jsonl")
    inputs += (scenario.channel_file,) if scenario.channel_file else ()
    for path in (meta, data, truth):
        check_output(path, inputs)
    stream = simulated_stream(scenario, sample_rate)
    full_scale = math.inf if datatype == "cf32_le" else _HEADROOM * _early_peak(scenario)
    while True:
        scale = 1 / full_scale if full_scale < math.inf else 1.0
        writer = RecordingWriter(base, stream, datatype, scale=scale, description=_describe(scenario))
        try:
            with whole_file(truth) as scratch, writer:
                _write(scenario, writer, scratch, full_scale, on_progress)
            return meta, data, truth
        except _WouldClip as beyond:
            full_scale = _HEADROOM * beyond.args[0]


def _write(
    scenario: Scenario,
    writer: RecordingWriter,
    truth: Path,
    full_scale: float,
    on_progress: Callable[[int], None],
) -> None:
    with truth.open("wb") as lines:
        for item in simulate_stream(scenario):
            if isinstance(item, Traffic):
                lines.write(truth_lines(item.truth))
            elif (peak := _peak(item)) > 0.999 * full_scale:
                raise _WouldClip(peak)
            else:
                writer.write(item)
                on_progress(writer.samples)


def _early_peak(scenario: Scenario) -> float:
    """Return the highest value in the first frame, or 1 if that is lower."""
    stream = simulate_stream(replace(scenario, frames=1))
    return max(1.0, *(_peak(item) for item in stream if not isinstance(item, Traffic)))


def _peak(samples: np.ndarray) -> float:
    parts = samples.view(np.float32)
    return float(max(parts.max(), -parts.min()))


def _describe(scenario: Scenario) -> str:
    changed = (field.name for field in fields(scenario)[1:] if getattr(scenario, field.name) != field.default)
    shown = {"antennas", "users", "snr_db", "frames", "seed", *changed}
    settings = {name: value for name, value in vars(scenario).items() if name in shown}
    if scenario.channel_file:
        settings["channel_file"] = scenario.channel_file.name
    return "Simulated by cpa-dsp: " + ", ".join(f"{name} {value}" for name, value in settings.items())
