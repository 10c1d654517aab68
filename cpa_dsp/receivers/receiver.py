"""One interface to the three receivers."""

from dataclasses import dataclass

import numpy as np

from ..air.link import Link
from ..air.packet import parse_packets
from ..errors import InputError
from . import first_pass, paper
from .layout import layout_of
from .ledger import Ledger, new_ledger, record_first_pass
from .names import DEFAULT_EFFORT, DEFAULT_RECEIVER, check_settings
from .residue import inspect_filtered, new_residue, undecoded_power
from .search import FrameSearch


@dataclass(frozen=True)
class FrameResult:
    seeds: np.ndarray
    payloads: np.ndarray
    slot: np.ndarray
    pilot: np.ndarray
    round: np.ndarray
    sinr_db: np.ndarray
    undecoded_slots: int = 0
    steps: int = 0


@dataclass(frozen=True)
class Receiver:
    link: Link
    name: str = DEFAULT_RECEIVER
    effort: int = DEFAULT_EFFORT

    def decode(self, slots: np.ndarray) -> FrameResult:
        link, layout = self.link, layout_of(self.link)
        symbols, power = first_pass.matched_filter(link, slots, first_pass.estimate_channels(link, slots))
        words, antennas = first_pass.as_words(link, slots)
        ledger = new_ledger(layout, antennas, False)
        record_first_pass(
            layout, ledger, *first_pass.demodulate(link, symbols, np.arange(link.slots)), symbols
        )
        paper.cancel(layout, ledger, symbols, power)
        u = st = 0
        if self.name != "paper":
            search = FrameSearch(
                layout,
                ledger,
                words,
                antennas,
                float(power.mean() * link.pilots / antennas + 1e-300) ** -0.5,
                np.zeros(link.slots, bool),
                self.effort * link.slots,
            )
            getattr(search, self.name)()
            u = int((undecoded_power(search.residue, search.noise, antennas) > 0).sum())
            st = search._steps
        n = ledger.count[0]
        return FrameResult(
            *parse_packets(ledger.packets[:n]), *ledger.origin[:n].T, 10 * np.log10(ledger.sinr[:n]), u, st
        )
