"""Each pilot's channel estimate as a matched filter on the data."""

from functools import partial

from cpa_dsp.messages import Estimates, Filtered
from cpa_dsp.receivers.first_pass import matched_filter
from cpa_dsp.runtime.block import Block, Output


class MatchedFilter(Block):
    """f_j = φ_jᴴ·Y_data and g_j = ‖φ_j‖²."""

    takes = Estimates
    gives = Filtered
    shares_threads = True

    keep_slots: bool = True
    """Pass the samples on as well. Only the `paper` receiver can do without them."""

    def work(self, message: Estimates) -> Output:
        yield partial(self._filter, message)

    def _filter(self, slots: Estimates) -> list[Filtered]:
        symbols, power = matched_filter(slots.stream.require_link(), slots.data, slots.channels)
        data, windows = (slots.data, slots.windows) if self.keep_slots else (None, None)
        return [Filtered(**slots.places(), data=data, windows=windows, symbols=symbols, power=power)]
