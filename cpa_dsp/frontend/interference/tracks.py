"""Following each interferer from survey to survey, and telling the user of it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...messages import Notice, Stream
from .detection import Detection
from .survey import Survey
from .wording import FOUND, TOTAL, describe

_MOST_TRACKS = 16
_SAME_BINS = 8  # between a tone's frequencies in two surveys
_DRIFT_BINS = 2
_SPUR_SHARE = 0.05  # of the power on the strongest antenna, below which another does not have the tone


@dataclass(eq=False)
class _Track:
    """`first` and `last` are sample indices. Times and energies count surveyed samples only."""

    number: int
    kind: str
    first: int
    began: int
    latest: Detection
    last: int = 0
    span: int = 0
    on_time: float = 0.0
    energy: float = 0.0
    background_energy: float = 0.0
    lowest: float = math.inf
    highest: float = -math.inf
    antennas: set[int] = field(default_factory=set)


class Tracks:
    """Gives a warning when an interferer is first seen, and its figures over the whole stream at the end."""

    def __init__(self, stream: Stream, block: int) -> None:
        self._stream, self._bin = stream, 1 / block
        self._tracks: list[_Track] = []
        self._surveyed = 0

    def add(self, survey: Survey, start: int, stop: int) -> Iterator[Notice]:
        """Take what was found in samples `start` to `stop`."""
        known, length = len(self._tracks), stop - start
        self._surveyed += length
        for detection in survey.detections:
            antennas = _spur_antennas(detection)
            kind = "spur" if antennas else "tone" if detection.frequencies else "wideband"
            if (track := self._match(kind, detection, stop)) is None:
                if len(self._tracks) == _MOST_TRACKS:
                    continue
                track = _Track(len(self._tracks), kind, start, self._surveyed - length, detection)
                self._tracks.append(track)
            track.latest, track.last, track.span = detection, stop, self._surveyed - track.began
            track.on_time += detection.duty * length
            track.energy += (
                float(detection.powers[antennas or slice(None)].mean()) * detection.in_band * length
            )
            track.background_energy += survey.background * detection.duty * length
            track.antennas.update(antennas)
            track.lowest = min([track.lowest, *(detection.frequencies or ())])
            track.highest = max([track.highest, *(detection.frequencies or ())])
        for details in map(self._details, self._tracks[known:]):
            since = f", from about sample {details['first']} on" if details["first"] else ""
            yield Notice(FOUND, f"suppressing {describe(details)}{since}", details=details)

    def totals(self) -> Iterator[Notice]:
        for details in map(self._details, self._tracks):
            text = (
                f"suppressed {describe(details)}, seen within samples {details['first']} to {details['last']}"
            )
            yield Notice(TOTAL, text, warning=False, details=details)

    def _match(self, kind: str, detection: Detection, stop: int) -> _Track | None:
        """Return the track that `detection` continues, by frequency or by direction. All spurs share one."""
        tracks = [track for track in self._tracks if track.kind == kind]
        if kind == "spur":
            return next(iter(tracks), None)
        tracks = [track for track in tracks if track.last < stop]
        for track in tracks:
            before, now = track.latest.frequencies, detection.frequencies
            if before and now and abs(before[1] - now[0]) < _SAME_BINS * self._bin:
                return track
        best = max(tracks, key=lambda track: _overlap(track.latest, detection), default=None)
        by_chance = min(0.5 + 0.8 / self._stream.antennas, 0.95)
        return best if best and _overlap(best.latest, detection) > by_chance else None

    def _details(self, track: _Track) -> dict[str, Any]:
        stream = self._stream
        details: dict[str, Any] = {
            "number": track.number,
            "kind": track.kind,
            "first": round(track.first * stream.source_step),
            "last": round(track.last * stream.source_step),
            "power": track.energy / track.on_time,
            "above_background_db": 10
            * math.log10(track.energy / (track.background_energy + 1e-9 * track.energy)),
        }
        if track.kind == "wideband":
            return details | {"duty": min(track.on_time / track.span, 1.0)}
        frequencies = [float(track.lowest), float(track.highest)]
        if track.highest - track.lowest < _DRIFT_BINS * self._bin:
            frequencies = [sum(frequencies) / 2]
        details["frequencies"] = [frequency / stream.source_step for frequency in frequencies]
        if stream.sample_rate:
            details["hertz"] = [frequency * stream.sample_rate for frequency in details["frequencies"]]
        return details | ({"antennas": sorted(track.antennas)} if track.antennas else {})


def _spur_antennas(detection: Detection) -> list[int]:
    """Return the antennas that have a tone, if they are too few for it to have come through the air."""
    powers = detection.powers
    heard = np.flatnonzero(powers > _SPUR_SHARE * powers.max())
    is_few = len(heard) <= max(len(powers) // 8, 1) or np.median(powers) < 1e-4 * powers.max()
    return heard.tolist() if detection.frequencies and len(powers) > 3 and is_few else []


def _overlap(before: Detection, now: Detection) -> float:
    """Return the share of the power of `now` that comes from the directions of `before`."""
    basis = np.linalg.qr(before.directions.T).Q
    return float(np.linalg.norm(now.directions @ basis.conj()) ** 2 / now.powers.sum())
