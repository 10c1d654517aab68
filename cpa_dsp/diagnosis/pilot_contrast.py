"""Whether slots hold this link's pilots, judged without decoding them.

Let Φ (τ, M) be a slot's least-squares channel estimates and G = Φ·Φᴴ. Users sit on single pilots and their
channels are unrelated, so G is nearly diagonal and its diagonal is uneven. Anything else (noise, a misplaced
slot, a conjugated one) favours no pilot, and then the diagonal varies only as much as the other entries do.
The contrast is the ratio of the two variances: 1 for anything else, and about 1 + M/λ for λ users a pilot.
"""

import numpy as np

from ..air.symbols import pilot_book
from .window import standardised

CLEAR = 3.0
"""The contrast from which slots are surely in place. One signal that is out of place can reach 2."""
FEWEST_PILOTS = 8
"""With fewer, a conjugated or delayed pilot can be much like another pilot."""
_MOST_VALUES = 1 << 20  # of G, over all slots


def pilot_contrast(pilot_symbols: np.ndarray) -> float:
    """Take the first τ symbols of n slots, (n, τ, M) complex64."""
    count, pilots, antennas = pilot_symbols.shape
    if not count or pilots < 2:
        return 0.0
    levelled = standardised(pilot_symbols.reshape(-1, antennas)).reshape(pilot_symbols.shape)
    channels = pilot_book(pilots).conj() @ levelled[: max(_MOST_VALUES // pilots**2, 1)]
    gram = np.abs(channels @ channels.conj().transpose(0, 2, 1)).astype(float)
    gram /= np.trace(gram, axis1=1, axis2=2)[:, None, None] + 1e-30  # so that no loud slot outweighs
    diagonal = np.diagonal(gram, axis1=1, axis2=2)
    others = (np.sum(gram**2) - np.sum(diagonal**2)) / (pilots * (pilots - 1))
    variances = np.sort(diagonal.var(axis=1, ddof=1))
    variances[-1] = variances[-2 if count > 1 else -1]  # at a wrong rate, one slot can be in place alone
    return float(variances.sum() / max(others, 1e-12))
