"""Other ways to read a capture's bytes: another datatype, channel count or antenna axis."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..frontend.channel_count import ENOUGH_VALUES, apparent_antennas
from ..messages import Notice, Samples, Stream
from ..recordings import Recording
from ..recordings.samples.datatypes import Datatype
from .trials import FrontEnds, Score, Trial
from .window import FRAMES, MOST_VALUES, Window, cut, merged, powers

Reopen = Callable[..., Recording]
"""Opens the capture, with these options of `open_recording` in place of the run's."""

_NUMBERS = ("f32", "f64", "i16", "u16", "i32", "u32")
_DATATYPES = ("ci8", "cu8", *(f"c{number}_{order}" for order in ("le", "be") for number in _NUMBERS))
_USUAL_COUNTS = (2, 4, 8, 16, 32, 64)  # tried where the samples show no period
_RELABELLED = ("SigMF", "raw", "GNU Radio")  # forms whose datatype is a label that can be wrong
_MOST_ARCHIVE_BYTES = 64 << 20  # each reading may have to unpack all of it
_SCANNED_VALUES = 1 << 21  # samples × antennas in which a signal is looked for
_LOUD = 0.3  # RMS of I or Q over full scale. A radio that leaves room for peaks stays under 0.25
_RANDOM_BITS = 0.55  # they give 0.58, and a wrong sign more
_WIDEST_RANGE = 1e6  # of a signal's large values over its typical ones; misread floats span far more


def fills_full_scale(samples: np.ndarray) -> bool:
    """Say whether samples crowd the range ±1, as integers of the wrong sign or byte order do."""
    sizes = np.abs(samples[:: samples.size // ENOUGH_VALUES + 1].ravel().view(np.float32))
    return bool(sizes.max() <= 1 and np.mean(sizes**2) > _LOUD**2)


def suggest_layout(reopen: Reopen, stream: Stream, frame: int, front_ends: FrontEnds) -> Notice | None:
    """Return a warning that names the flags with which the capture decodes better, if there are any."""
    recording, results = reopen(), []
    if recording.form == "SigMF archive" and recording.files[0].stat().st_size > _MOST_ARCHIVE_BYTES:
        return None
    for options, other in _readings(reopen, recording):
        window = _first_frames(other, stream, frame)
        if window and (trial := Trial(front_ends, window)).is_promising and trial.score.packets:
            results.append((trial.score, options, other))
    if not results:
        return None
    score, options, other = max(results, key=lambda one: (one[0].packets, -len(one[1]), one[0].sinr_db))
    window = _first_frames(recording, stream, frame)
    before = Trial(front_ends, window).score if window else Score(0, -np.inf)
    if not score.beats(before):
        return None
    causes = [f"{other.datatype}, not {recording.datatype}"] * (other.datatype != recording.datatype)
    if "antenna_axis" in options:
        causes.append(f"{other.antennas} antennas along another axis")
    elif other.antennas != recording.antennas:
        causes.append(f"{other.antennas} channels, not {recording.antennas}")
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in options.items())
    gain = f"{score.packets} packet(s), against {before.packets}"
    if score.packets == before.packets:
        gain = f"an SINR {score.sinr_db - before.sinr_db:.0f} dB higher"
    text = f"the capture seems to hold {', and '.join(causes)}: read so, its first frames give {gain}"
    return Notice("layout", f"{text}; try {flags}", details=options)


def _readings(reopen: Reopen, recording: Recording) -> Iterator[tuple[dict[str, Any], Recording]]:
    """Yield the options of each other reading that opens and whose values could be a signal's."""

    def opened(**options: Any) -> Iterator[tuple[dict[str, Any], Recording]]:
        try:
            yield options, reopen(**options)
        except InputError:
            return

    for datatype in _DATATYPES if recording.form.startswith(_RELABELLED) else ():
        for options, other in opened(raw_datatype=datatype):
            values = other.read(0, ENOUGH_VALUES // other.antennas + 1).ravel() if other.samples else None
            if values is None or not _are_plausible(values, Datatype.parse(datatype)):
                continue
            counts = {apparent_antennas(values) if len(values) > 64 else None}
            if datatype != recording.datatype:
                yield options, other
            else:
                counts |= {other.antennas // 2, 2 * other.antennas, other.antennas - 1, other.antennas + 1}
                counts |= set(_USUAL_COUNTS if None in counts else ())
            for count in sorted(filter(None, counts - {other.antennas})):
                # SigMF takes a channel count only together with a datatype.
                alone = list(opened(channels=count)) if datatype == recording.datatype else []
                yield from alone or opened(raw_datatype=datatype, channels=count)
    for axis in range(4):
        for options, other in opened(antenna_axis=axis):
            if (
                other.antennas != recording.antennas
                or other.read(0, 64).tobytes() != recording.read(0, 64).tobytes()
            ):
                yield options, other


def _are_plausible(values: np.ndarray, datatype: Datatype) -> bool:
    sizes = np.abs(values.view(np.float32))
    if datatype.is_integer:
        return bool(np.mean(sizes**2) < _RANDOM_BITS**2)
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    if not len(sizes):
        return not values.any()
    typical, large = np.quantile(sizes.astype(float), (0.5, 0.99))
    return bool(typical > 1e-30 and large < _WIDEST_RANGE * typical)


def _first_frames(recording: Recording, like: Stream, frame: int) -> Window:
    """Return a window that begins a frame before the signal first nears its full power."""
    stream, length = (
        replace(like, antennas=recording.antennas),
        min(FRAMES * frame, MOST_VALUES // recording.antennas),
    )
    if (recording.samples or 0) < length // (2 * FRAMES):
        return []
    stop = max(_SCANNED_VALUES // recording.antennas, length)
    with np.errstate(all="ignore"):
        head = [Samples(stream=stream, start=start, data=data) for start, data in recording.chunks(stop=stop)]
        starts, levels = powers(head)
    onset = starts[np.argmax(levels >= levels.max() / 2)] if len(levels) else 0
    return merged(cut(head, max(onset - frame, 0), max(onset - frame, 0) + length))
