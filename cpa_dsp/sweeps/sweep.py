"""A sweep that keeps its frames in a folder, so that it carries on from where it was stopped."""

import csv
import hashlib
import inspect
import io
import json
import secrets
import sys
from collections.abc import Callable, Sequence
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import Any

from ..air.link import Link
from ..cluster import Workers
from ..errors import InputError
from ..files.output import write_text
from ..messages import Notice
from ..receivers.settings import RECEIVERS, find_receiver
from ..runtime.outcome import log_notice
from ..simulation import Scenario
from .grid import parameters
from .journal import NAME, Journal, defaults_of
from .measure import Measurement, Stop, Trial, run_trials
from .plots import plot_sweep
from .point import Point, Tally

CSV_VERSION = 1
OUTPUTS = ("results.csv", "loss.png", "throughput.png")

# A point's key is a digest of these, and of any later setting that is not at its default. So adding a setting
# leaves the keys in existing journals valid, as long as its default means what was done without it.
_ALWAYS_IN_KEY = {
    *("slots", "slot_length", "pilots", "code", "replicas", "activity", "beacon_length", "waveform"),
    *("samples_per_symbol", "rolloff", "antennas", "users", "snr_db", "seed", "channel_file", "rician_db"),
    *("correlation", "fixed_channels", "near_far_db", "user_offset", "user_delay", "silence"),
    *("carrier_offset", "clock_ppm", "skew", "gain_spread_db", "dc", "dead_antennas", "adc_bits"),
    *("receiver", "effort"),
}
_DEFAULTS = defaults_of(Link, Scenario, Point)


def run_sweep(
    points: Sequence[Point],
    varied: Sequence[str],
    stop: Stop,
    folder: str | PathLike[str],
    workers: Workers,
    on_progress: Callable[[float], None] = lambda share: None,
    on_notice: Callable[[Notice], object] = log_notice,
) -> list[Measurement]:
    """Measure points that differ in the parameters `varied`, and write the table and plots to `folder`.

    Frames already in the folder's journal are not run again. The values of the varied parameters and the
    stopping rule may differ from an earlier run's, since they change no frame; all else must be the same.
    The folder may be an earlier release's. `on_notice` is told if the results then mix releases.
    """
    folder, digest, source = Path(folder), cache(_digest), cache(_receiver_source)
    described = {point: parameters(point) for point in points}
    for values in described.values():
        values["channel_file"] = values["channel_file"] and digest(values["channel_file"])
    keys = {point: _key(values, source(point.receiver)) for point, values in described.items()}
    fixed = {
        name: value
        for name, value in described[points[0]].items()
        if name not in varied and all(values.get(name) == value for values in described.values())
    }
    settings = {"command": "sweep", "varied": sorted(varied), **fixed}
    with Journal(folder, settings, OUTPUTS, _DEFAULTS, on_notice) as journal:
        trials = [Trial(point, stop, partial(_recorded, journal, point, keys[point])) for point in points]
        on_progress(_share_done(trials))
        for trial, frames, tallies in run_trials(trials, workers):
            for frame, tally in zip(frames, tallies, strict=True):
                journal.put([keys[trial.point], frame], tally)
            on_progress(_share_done(trials))
        results = [trial.measurement() for trial in trials]
        write_text(folder / OUTPUTS[0], csv_text([_row(result, varied) for result in results]))
        plot_sweep(results, varied, folder / OUTPUTS[1], folder / OUTPUTS[2])
    return results


def _key(values: dict[str, Any], receiver_source: str) -> str:
    named = {
        name: value
        for name, value in values.items()
        if name in _ALWAYS_IN_KEY or value != _DEFAULTS.get(name)
    }
    return hashlib.sha256((json.dumps(named, sort_keys=True) + receiver_source).encode()).hexdigest()[:16]


def _receiver_source(name: str) -> str:
    """Return what tells one version of a user's receiver from the next, whose frames must be run anew."""
    if name in RECEIVERS:
        return ""
    receiver = find_receiver(name)
    try:
        return inspect.getsource(sys.modules[receiver.__module__])
    except (KeyError, OSError, TypeError):  # a notebook's has no file, so no earlier frame can be trusted
        return secrets.token_hex(8)


def _digest(path: str) -> str:
    with open(path, "rb") as file:
        return f"sha256:{hashlib.file_digest(file, 'sha256').hexdigest()[:16]}"


def _recorded(journal: Journal, point: Point, key: str, frame: int) -> Tally | None:
    match journal.get([key, frame]):
        case None:
            return None
        case [int(decoded), int(false)] if 0 <= decoded <= point.scenario.users and false >= 0:
            return Tally(decoded, false)
    raise InputError(f"{NAME} holds an impossible count for frame {frame} of point {key}; delete that line")


def _share_done(trials: Sequence[Trial]) -> float:
    return sum(trial.share_done for trial in trials) / len(trials)


def _row(result: Measurement, varied: Sequence[str]) -> dict[str, Any]:
    values = parameters(result.point)
    row = {name: values[name] for name in varied}
    for name in ("loss", "throughput"):
        row |= dict(zip((name, f"{name}_low", f"{name}_high"), getattr(result, name), strict=True))
    counts = {name: getattr(result, name) for name in ("frames", "frames_with_loss", "sent", "lost", "false")}
    return row | counts | values


def csv_text(rows: Sequence[dict[str, Any]]) -> str:
    """Return rows as CSV, with the format's version in a last column and floats to ten digits."""
    text = io.StringIO()
    names = [*dict.fromkeys(name for row in rows for name in row), "format_version"]
    writer = csv.DictWriter(text, names, lineterminator="\n")
    writer.writeheader()
    for row in rows:
        cells = {name: f"{value:.10g}" if isinstance(value, float) else value for name, value in row.items()}
        writer.writerow(cells | {"format_version": CSV_VERSION})
    return text.getvalue()
