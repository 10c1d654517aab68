"""How many antennas an interleaved stream holds, judged from its samples alone.

Without tags nothing on the wire states the count. But within a slot each pair of neighbouring antennas
keeps its correlation, so p[n] = s[n]·s*[n+1], over the flat stream s, repeats every M values.
"""

import numpy as np

from ..air.link import MAX_ANTENNAS

ENOUGH_VALUES = 1 << 16
_CLEAR = 8.0  # standard deviations


def apparent_antennas(values: np.ndarray) -> int | None:
    """Return the period of the flat complex `values`, or None where they show none clearly."""
    phases = np.exp(1j * np.angle(np.nan_to_num(values)))  # so that no loud antenna or slot outweighs
    products = phases[:-1] * phases[1:].conj()
    products -= products.mean()
    spectrum = np.fft.fft(products, len(values))
    lags = min(2 * MAX_ANTENNAS, len(values) // 16)
    likeness = np.fft.ifft(np.abs(spectrum) ** 2)[: lags + 2].real
    # A peak stands above both its neighbours, which the broad humps of a correlated array do not.
    peaks = likeness[2:-1] - np.maximum(likeness[1:-2], likeness[3:])
    least = max(_CLEAR * likeness[0] / np.sqrt(2 * len(values)), 0.5 * peaks.max(), 1.0)
    periods = np.flatnonzero(peaks > least) + 2
    if len(periods) < 2 or periods[1] != 2 * periods[0]:
        return None
    return int(periods[0])
