"""The users' delays and carrier offsets: a bounded sample of the packets', and its chart and table."""

from typing import NamedTuple

import numpy as np

from ..messages import Packets, Stream
from .charts import Axis, Chart

MOST_POINTS = 2000
MOST_LISTED = 24  # users; more are a crowd, and nobody trims their radios from a table
_FEW_POINTS = 300  # which are drawn larger
_LEAST_DELAY, _LEAST_CARRIER = 0.5, 2e-5  # that the axes reach, so that mere noise looks small


class UserRow(NamedTuple):
    """One user's medians."""

    user: int
    packets: int
    delay: str
    carrier: str


class OffsetSample:
    """Keeps up to `MOST_POINTS` of the measured packets, drawn at random."""

    def __init__(self) -> None:
        self.measured = 0
        self.points = np.empty((0, 4))
        """user, round, delay, carrier offset"""
        self._stream: Stream | None = None
        self._draws, self._rng = np.empty(0), np.random.default_rng(0)

    def add(self, message: Packets) -> None:
        if message.delay is None or message.carrier_offset is None:
            return
        points = np.column_stack([message.user, message.round, message.delay, message.carrier_offset])
        points = points[np.isfinite(points[:, 2:]).any(axis=1)]
        self._stream, self.measured = message.stream, self.measured + len(points)
        draws = np.concatenate([self._draws, self._rng.random(len(points))])
        kept = np.argpartition(draws, MOST_POINTS)[:MOST_POINTS] if len(draws) > MOST_POINTS else slice(None)
        self.points, self._draws = np.concatenate([self.points, points])[kept], draws[kept]

    @property
    def has_delays(self) -> bool:
        return bool(np.isfinite(self.points[:, 2]).any())

    @property
    def carrier_unit(self) -> tuple[float, str]:
        """Return what a cycle a sample is in the unit shown, and that unit."""
        rate = self._stream.sample_rate if self._stream else None
        return (rate, "Hz") if rate else (1e6, "millionths of the sample rate")

    def chart(self) -> Chart:
        scale, unit = self.carrier_unit
        delays, carriers = np.nan_to_num(self.points[:, 2:]).T
        axes = (
            _about_zero("delay (samples)", delays, _LEAST_DELAY),
            _about_zero(f"carrier offset ({unit})", carriers * scale, _LEAST_CARRIER * scale),
        )
        chart = Chart("Each packet's delay and carrier offset", *axes, height=350)
        size = "symbols few" if len(self.points) <= _FEW_POINTS else "symbols"
        for style, chosen in (("later", self.points[:, 1] > 0), ("first", self.points[:, 1] == 0)):
            chart.dots(f"{size} {style}", (delays + 1j * scale * carriers)[chosen].tolist())
        return chart

    def rows(self) -> list[UserRow]:
        """Return a row for each user, or none if there are too many."""
        users, rows = np.unique(self.points[:, 0]), []
        for user in users if len(users) <= MOST_LISTED else ():
            own = self.points[self.points[:, 0] == user]
            texts = _median_text(own[:, 2], 2), _median_text(own[:, 3] * self.carrier_unit[0], 1)
            rows.append(UserRow(int(user), len(own), *texts))
        return rows


def _about_zero(label: str, values: np.ndarray, least: float) -> Axis:
    reach = 1.1 * max(float(np.abs(values).max(initial=0)), least)
    return Axis(label, -reach, reach, is_whole=False)


def _median_text(values: np.ndarray, decimals: int) -> str:
    values = values[np.isfinite(values)]
    return f"{np.median(values):+z,.{decimals}f}".replace("-", "−") if len(values) else "not measured"
