"""Bringing a block of any scale and health to the form that the survey's tests assume."""

import numpy as np

_GLITCH = 0.2  # of an antenna's energy, in one sample
_GROUP = 64  # antennas that predict each other
_COLUMNS = 1024
_LOADING = 1e-6  # what single precision resolves


def standardised(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Turn samples (n, M) into (M, n) with no DC, NaN or glitch and unit power, and give each RMS value.

    Antennas that are dead, stuck or copies of others become zeros.
    """
    block = np.empty(samples.shape[::-1], np.complex64)
    for start in range(0, len(samples), 256):  # in pieces that stay in the cache
        block[:, start : start + 256] = samples[start : start + 256].T
    parts = block.view(np.float32)
    peaks = np.maximum(parts.max(axis=1), -parts.min(axis=1))
    if not np.isfinite(peaks).all():
        return standardised(np.where(np.isfinite(samples), samples, 0))
    originals = {row.tobytes(): antenna for antenna, row in reversed(list(enumerate(block[:, ::37])))}
    is_live = np.isin(np.arange(len(block)), list(originals.values())) & (peaks > 1e-37)
    parts *= np.divide(1, peaks, out=np.zeros_like(peaks), where=is_live)[:, None]
    block -= block.mean(axis=1, keepdims=True)
    energy = np.vecdot(parts, parts)
    is_live &= energy > 1e-9 * len(samples)
    if (has_glitch := is_live & (_GLITCH * energy < 1)).any():
        spikes = has_glitch & (np.abs(block.T) ** 2 > _GLITCH * energy) & (samples != 0)
        if spikes.any():
            return standardised(np.where(spikes, 0, samples))
    sizes = np.sqrt(energy / len(samples))
    parts *= np.divide(1, sizes, out=np.zeros_like(sizes), where=is_live)[:, None]
    return block, is_live * peaks * sizes.astype(float)


def background_levels(block: np.ndarray) -> np.ndarray:
    """Return the RMS value of the part of each antenna of `block` (M, n) that the others cannot predict.

    That is 1/√(R⁻¹)_mm. Unlike the antenna's power, it does not follow the fading of a strong signal.
    """
    levels = []
    for group in np.array_split(block[:, :: block.shape[1] // _COLUMNS | 1], -(-len(block) // _GROUP)):
        columns = group.astype(np.complex128)
        covariance = columns @ columns.conj().T / columns.shape[1]
        loading = _LOADING * (covariance.diagonal().real + 1e-6)
        levels.append(np.linalg.inv(covariance + np.diag(loading)).diagonal().real ** -0.5)
    return np.concatenate(levels).astype(np.float32)
