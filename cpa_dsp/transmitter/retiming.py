"""Moving a burst onto another radio's sample clock."""

import math

import numpy as np

PAD = 16
"""The samples that `retime` adds at each end, for the ringing of a fractional delay."""
_MOST_DRIFT = 0.5  # samples over one piece, which keeps the series short
_SMALLEST_TERM = 3e-3  # at half the sample rate: 50 dB down


def retime(samples: np.ndarray, time: float, clock: float) -> tuple[int, np.ndarray]:
    """Return the first index and samples of a burst (n,) whose sample k falls at `time` + k·(1 + `clock`).

    The interpolation is band-limited. The delay at the burst's middle is a phase ramp on its spectrum, and
    the drift d from there is the Taylor series x(t + d) = Σ dᵐ·x⁽ᵐ⁾(t)/m!.
    """
    from scipy import fft

    count = len(samples)
    if abs(clock) * count > _MOST_DRIFT:
        half = count // 2
        first, head = retime(samples[:half], time, clock)
        later, tail = retime(samples[half:], time + half * (1 + clock), clock)
        joined = np.pad(head, (0, later - first + len(tail) - len(head)))
        joined[later - first :] += tail
        return first, joined
    start, length = time + clock * count / 2, count + 2 * PAD
    first, size = round(start) - PAD, fft.next_fast_len(length)
    angles = (2 * np.pi * fft.fftfreq(size)).astype(np.float32)
    turns = angles * np.float32(first - start)
    spectrum = fft.fft(np.asarray(samples, np.complex64), size) * (np.cos(turns) + 1j * np.sin(turns))
    result = fft.ifft(spectrum)[:length]
    drift = np.float32(-clock) * (np.arange(length, dtype=np.float32) - np.float32(length / 2))
    order = 1
    while (np.pi * abs(clock) * count / 2) ** order / math.factorial(order) > _SMALLEST_TERM:
        spectrum *= 1j * angles / order
        result += drift**order * fft.ifft(spectrum)[:length]
        order += 1
    return first, result
