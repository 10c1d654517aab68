"""The stretch of a stream that is examined, and where a signal begins in it."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..messages import Samples, as_complex

FRAMES = 3
"""A window's length in frames: wherever its first beacon lies, a whole frame follows."""
MOST_VALUES = 1 << 24
"""Samples × antennas in a window, at most: 128 MiB."""
_THINNED_ANTENNAS = 16  # enough to find a beacon, or the pilots of a crowd
_POWER_ANTENNAS = 8
_POWER_VALUES = 512  # in each measurement, so that noise varies by 4%

Window = list[Samples]


def cut(window: Iterable[Samples], start: float, stop: float) -> Window:
    """Return the samples from index `start` up to `stop`. A message that lies inside is not touched."""
    parts = []
    for message in window:
        low, high = int(max(start - message.start, 0)), int(min(stop - message.start, len(message)))
        if high - low == len(message):
            parts.append(message)
        elif low < high:
            parts.append(message.replace(start=message.start + low, data=message.data[low:high]))
    return parts


def end_of(window: Window) -> int:
    return window[-1].start + len(window[-1])


def joined(window: Window) -> np.ndarray:
    """Return complex64 (n, M) with the gaps closed, and zeros for what is not finite."""
    return finite(np.concatenate([message.iq for message in window]))


def thinned(message: Samples) -> Samples:
    """Return a few of the antennas, with no DC and no NaN: a cheap stand-in for the conditioner's output."""
    data = finite(as_complex(message.data[:, :: -(-message.stream.antennas // _THINNED_ANTENNAS)]))
    with np.errstate(all="ignore"):
        data = data - data.mean(axis=0) * (len(data) >= 64)  # the mean of fewer is mostly signal
    return message.replace(stream=replace(message.stream, antennas=data.shape[1]), data=data)


def finite(samples: np.ndarray) -> np.ndarray:
    parts = np.ascontiguousarray(samples).view(np.float32)
    return (
        samples if np.isfinite(parts).all() else np.nan_to_num(parts, posinf=0, neginf=0).view(np.complex64)
    )


def standardised(samples: np.ndarray) -> np.ndarray:
    """Return finite samples (n, M) with zero mean and a mean size of 1 on each antenna, at any scale."""
    parts: np.ndarray = np.ascontiguousarray(finite(samples)).view(np.float32)
    peaks = np.maximum(parts.max(axis=0), -parts.min(axis=0)).reshape(-1, 2).max(axis=1)
    parts = parts / np.where(peaks > 0, peaks, 1).repeat(2)
    parts -= parts.mean(axis=0)
    sizes = np.abs(parts).mean(axis=0).reshape(-1, 2).sum(axis=1)
    parts /= np.where(sizes > 1e-6, sizes, np.inf).repeat(2)  # what is left of a constant is rounding
    return parts.view(np.complex64)


def powers(window: Window) -> tuple[np.ndarray, np.ndarray]:
    """Return the first index and the power, less DC, of each short block of a few antennas."""
    starts, levels = [np.zeros(0, int)], [np.zeros(0)]
    for message in window:
        data = message.data[:, :: -(-message.stream.antennas // _POWER_ANTENNAS)]
        size = _POWER_VALUES // data.shape[1]
        count = len(data) // size
        blocks = finite(as_complex(data[: count * size])).reshape(count, size, data.shape[1])
        starts.append(message.start + size * np.arange(count))
        levels.append(blocks.astype(complex).var(axis=1).sum(axis=1))
    return np.concatenate(starts), np.concatenate(levels)


def merged(window: Window) -> Window:
    """Join the messages that follow one another, so that nothing depends on where they were cut."""
    runs: list[Window] = []
    for message in window:
        if runs and end_of(runs[-1]) == message.start and runs[-1][0].data.dtype == message.data.dtype:
            runs[-1].append(message)
        else:
            runs.append([message])
    return [run[0].replace(data=np.concatenate([m.data for m in run])) if run[1:] else run[0] for run in runs]
