"""The constants of the separation. `benchmarks/tune_receiver.py` varies each in turn; none is critical."""

from typing import NamedTuple

from ..._kernels.jit import kernel

_SHARPENING = 0.7  # what a searching candidate's g gains for each unit of SINR: half the Bayes value of √2
_SHARPEST_SINR = 5.0  # from here on, soft symbols are as good as hard


class SeparationParams(NamedTuple):
    """How a separation goes. Amplitudes are beside a burst's own, which is 1."""

    iterations: int
    starts: int
    """Where few pilots are busy, each gets several candidates, up to this many in all."""
    pilot_weight: float
    init_amplitude: float
    """The amplitude of a new candidate's random data, which breaks the tie between users on one pilot."""
    sharpness: float
    """g for a searching candidate with no SINR yet. Low, it seeks kurtosis, which splits a crowded pilot."""
    data_gain: float
    """The amplitude of a searching candidate's data, where the row space fills a quarter of the slot."""
    gain_ramp: float
    """The share by which that grows with each iteration."""
    clear_data_gain: float
    clear_trust: float
    """How far a clear candidate is believed about its own part along the known bursts."""


QUICK = SeparationParams(
    iterations=6, starts=12, pilot_weight=7.0, init_amplitude=1.0, sharpness=0.5,
    data_gain=0.7, gain_ramp=0.045, clear_data_gain=1.2, clear_trust=0.7,
)  # fmt: skip
"""For one separation that takes what comes easily."""
PEELING = QUICK._replace(iterations=7)
"""For peeling, where one more iteration is cheap beside the quick pass that it may save."""
DEEP = SeparationParams(
    iterations=5, starts=40, pilot_weight=3.0, init_amplitude=0.6, sharpness=1.1,
    data_gain=0.55, gain_ramp=0.02, clear_data_gain=1.0, clear_trust=0.84,
)  # fmt: skip
"""For many separations of one slot, with candidates that live on from one to the next."""
DEEP_SHARED = DEEP._replace(starts=100, pilot_weight=7.0, init_amplitude=1.5, sharpness=0.5)
"""The same, for users that the antennas could part, but who share pilots and have no other replica."""


@kernel
def search_sharpness(params: SeparationParams, sinr: float) -> float:
    return params.sharpness + _SHARPENING * min(sinr, _SHARPEST_SINR)
