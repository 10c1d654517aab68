"""QPSK demodulation, channel decoding and the CRC."""

from functools import partial

from cpa_dsp.messages import Decisions, Filtered
from cpa_dsp.receivers.first_pass import demodulate
from cpa_dsp.runtime.block import Block, Output


class Demodulator(Block):
    """Finds the packets that no other user stands in the way of."""

    takes = Filtered
    gives = Decisions
    shares_threads = True

    def work(self, message: Filtered) -> Output:
        yield partial(_demodulate, message)


def _demodulate(slots: Filtered) -> list[Decisions]:
    valid, packets, sinr = demodulate(slots.stream.require_link(), slots.symbols, slots.slot)
    return [Decisions(**vars(slots), valid=valid, packets=packets, sinr=sinr)]
