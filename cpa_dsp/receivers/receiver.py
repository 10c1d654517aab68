"""One interface to the three receivers."""

from dataclasses import dataclass

import numpy as np

from ..air.link import Link
from ..air.packet import parse_packets
from . import first_pass, paper
from .layout import layout_of
from .ledger import new_ledger, record_first_pass


@dataclass(frozen=True)
class FrameResult:
    seeds: np.ndarray
    payloads: np.ndarray
    slot: np.ndarray
    pilot: np.ndarray
    round: np.ndarray
    sinr_db: np.ndarray
    undecoded_slots: int = 0


@dataclass(frozen=True)
class Receiver:
    link: Link
    name: str = "subspace"
    effort: float = 1

    def decode(self, slots: np.ndarray) -> FrameResult:
        if self.name != "paper":
            raise NotImplementedError(self.name)
        link, layout = self.link, layout_of(self.link)
        symbols, power = first_pass.matched_filter(link, slots, first_pass.estimate_channels(link, slots))
        ledger = new_ledger(layout, slots.shape[2], False)
        record_first_pass(
            layout, ledger, *first_pass.demodulate(link, symbols, np.arange(link.slots)), symbols
        )
        paper.cancel(layout, ledger, symbols, power)
        n = ledger.count[0]
        return FrameResult(
            *parse_packets(ledger.packets[:n]), *ledger.origin[:n].T, 10 * np.log10(ledger.sinr[:n])
        )
