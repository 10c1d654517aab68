"""Finding a peak between the points of a grid."""

import numpy as np


def peak_of(values: np.ndarray) -> np.ndarray:
    """Return the fractional index of the highest point along the last axis, by a parabola through three.

    >>> float(peak_of(-((np.arange(5) - 2.25) ** 2)))
    2.25
    """
    place, slope, bend = around_peak(values)
    return place + np.clip(slope / np.where(bend > 0, bend, np.inf), -1, 1)


def around_peak(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the index of the highest inner point along the last axis, and the slope and −curvature there."""
    place = values[..., 1:-1].argmax(axis=-1) + 1
    three = np.take_along_axis(values, np.add.outer(place, (-1, 0, 1)), axis=-1)
    return place, (three[..., 2] - three[..., 0]) / 2, 2 * three[..., 1] - three[..., 0] - three[..., 2]
