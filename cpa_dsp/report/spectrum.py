"""The power spectrum of a stream, averaged over its antennas, and its chart."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..messages import Samples, as_complex
from .charts import Axis, Chart, Mark

BINS = 512
_WINDOW = np.hanning(BINS + 1)[:-1, None].astype(np.float32)
_THINNING = 64  # segments lie this many times closer together than the stream is long
_WIDEST_SPACING = 1 << 22  # samples × antennas
_RANGE_DB = 100
_WIDTH, _HEIGHT = 1120, 280


class SpectrumMeter:
    """Welch's estimate, from segments that thin out as the stream goes on and count for what they skip."""

    def __init__(self) -> None:
        self._sum, self._weight = np.zeros(BINS), 0
        self._seen = self._due = 0
        self._parts: list[np.ndarray] = []

    def add(self, message: Samples) -> None:
        first, self._seen = self._seen, self._seen + len(message)
        while (start := self._due + sum(map(len, self._parts))) < self._seen:
            self._parts.append(as_complex(message.data[start - first : self._due + BINS - first]))
            if self._due + BINS <= self._seen:
                spacing = max(min(self._due // _THINNING, _WIDEST_SPACING // message.stream.antennas), BINS)
                self._add_segment(np.concatenate(self._parts), spacing)
                self._due, self._parts = self._due + spacing, []

    def _add_segment(self, segment: np.ndarray, weight: int) -> None:
        segment = np.where(np.isfinite(segment), segment, 0).astype(np.complex128)
        self._sum += weight * np.mean(np.abs(np.fft.fft(segment * _WINDOW, axis=0)) ** 2, axis=1)
        self._weight += weight

    @property
    def decibels(self) -> np.ndarray | None:
        """(BINS,) from the lowest frequency up, where white noise reads as its power; None with no signal."""
        if not self._sum.any():
            return None
        density = np.fft.fftshift(self._sum) / self._weight / np.sum(_WINDOW**2)
        return 10 * np.log10(np.maximum(density, density.max() * 10 ** (-_RANGE_DB / 10)))


def spectrum_chart(
    received: np.ndarray,
    cleaned: np.ndarray | None,
    sample_rate: float | None,
    interferers: Sequence[tuple[Mapping[str, Any], str]],
) -> Chart:
    """Draw spectra in decibels, with a marker over each tone. `interferers` are details and descriptions."""
    unit, scale = "cycles a sample", 1.0
    if sample_rate:
        power = sum(sample_rate >= step for step in (2e3, 2e6))
        unit, scale = ("Hz", "kHz", "MHz")[power], sample_rate / 1000**power
    curves = {"received": received} | ({} if cleaned is None else {"cleaned": cleaned})
    high = 10 * math.ceil(max(curve.max() for curve in curves.values()) / 10 + 0.4)
    low = 10 * math.floor(min(curve.min() for curve in curves.values()) / 10 - 0.1)
    across = Axis(f"frequency from the centre ({unit})", -scale / 2, scale / 2, is_whole=False)
    chart = Chart("Power spectrum", across, Axis("dB", low, high), _WIDTH, _HEIGHT)
    for style, curve in curves.items():
        points = zip((np.arange(BINS) / BINS - 0.5) * scale, curve, strict=True)
        chart.marks.append(
            Mark(f"curve {style}", "M" + "L".join(f"{chart.x(f):g} {chart.y(db):g}" for f, db in points))
        )
    for details, description in interferers:
        for frequency in details.get("frequencies", ()):
            marker = f"M{chart.x(frequency * scale):g} {chart.plot[1] + 11}l-6 -10h12z"
            chart.marks.append(Mark("marker", marker, description))
    return chart
