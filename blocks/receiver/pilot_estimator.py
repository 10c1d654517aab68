"""Least-squares channel estimates from the pilots."""

from functools import partial

from cpa_dsp.messages import Estimates, Slots
from cpa_dsp.receivers.first_pass import estimate_channels
from cpa_dsp.runtime.block import Block, Output


class PilotEstimator(Block):
    """φ_j = Y_pilot·s_jᴴ/τ: the sum of the channels of the users on pilot j."""

    takes = Slots
    gives = Estimates
    shares_threads = True

    def work(self, message: Slots) -> Output:
        yield partial(_estimate, message)


def _estimate(slots: Slots) -> list[Estimates]:
    channels = estimate_channels(slots.stream.require_link(), slots.data)
    return [Estimates(**slots.places(), data=slots.data, windows=slots.windows, channels=channels)]
