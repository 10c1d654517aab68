"""One interface to our three receivers, and to a user's own."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..air.link import Link
from ..air.packet import parse_packets
from ..errors import InputError
from .first_pass import as_words, demodulate, estimate_channels, matched_filter, own
from .layout import layout_of
from .offsets.measurement import decoded_offsets
from .offsets.stage import OffsetStage, Outcome
from .plugin import Plugin
from .residual import filtered
from .residual.frame import Frame
from .result import FrameResult
from .scheduler import SlotScheduler
from .settings import DEFAULT_EFFORT, DEFAULT_RECEIVER, RECEIVERS, check_settings, receiver_name
from .sic import paper
from .sic.decoded import DecodedPackets, no_packets, record_first_pass

_MOST_MEASURED = (
    1 << 25
)  # values in a frame; the symbols that offsets are read from may take 16 bytes for each


class FirstPass(NamedTuple):
    """What `matched_filter` and `demodulate` gave for a frame, or for its first slots."""

    symbols: np.ndarray
    power: np.ndarray
    valid: np.ndarray
    packets: np.ndarray
    sinr: np.ndarray


@dataclass(frozen=True)
class Receiver:
    """Decodes frames one at a time. It has no state, so threads may share it.

    `decode` is the public method. `collect` and `resolve` serve the canceller block, and are internal.
    """

    link: Link
    name: str = DEFAULT_RECEIVER
    """`paper`, `payload` or `subspace`; or a receiver of your own, as its class or as `module:Class`."""
    effort: int = DEFAULT_EFFORT
    """The bound on a frame's work: this many visits for each of its slots."""
    keep_symbols: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", receiver_name(self.name))
        check_settings(self.name, self.effort)

    @cached_property
    def _plugin(self) -> Plugin | None:
        return None if self.name in RECEIVERS else Plugin(self.name, self.link)

    def decode(self, slots: np.ndarray, windows: Any = None) -> FrameResult:
        """Decode one frame's slots, (Δ, L, M), at one sample a symbol.

        On a single carrier, users who are far from the beacon's timing need the slots' `windows`, (Δ, W, M).
        """
        if len(slots) != self.link.slots:
            raise InputError(f"a frame of this link has {self.link.slots} slots, not {len(slots)}")
        if self._plugin:
            return self._plugin.decode(slots, windows)
        shape = (len(slots), self.link.modem.window_length, *slots.shape[2:3])
        if windows is not None and (given := getattr(windows, "shape", None) or np.shape(windows)) != shape:
            raise InputError(f"the windows of these slots have shape {shape}, not {given}")
        symbols, power = matched_filter(self.link, slots, estimate_channels(self.link, slots))
        first = FirstPass(symbols, power, *demodulate(self.link, symbols, np.arange(len(slots))))
        return self.resolve(first, slots.shape[2], slots, np.zeros(len(slots), np.bool_), windows)

    def collect(self, first: FirstPass, antennas: int) -> FrameResult:
        """Return the first pass's own packets, each once. They are the first that `resolve` will give."""
        if self._plugin:  # which is credited with its own packets alone
            first = FirstPass(*(array[:0] for array in first))
        return self._result(self._first_packets(first, antennas), Outcome(np.zeros(0), 0.0))

    def resolve(
        self,
        first: FirstPass,
        antennas: int,
        slots: np.ndarray | None,
        damaged: np.ndarray,
        windows: Any = None,
    ) -> FrameResult:
        """Go on from a whole frame's first pass. `paper` needs no `slots`; `damaged` ones are not judged."""
        link, layout = self.link, layout_of(self.link)
        if self._plugin:
            return self._plugin.decode(self._require(slots), windows)
        shape = (link.slots, link.pilots)
        symbols = own(first.symbols, np.complex64, (*shape, link.data_length))
        power = own(first.power, np.float64, shape)
        damaged = own(damaged, np.bool_, shape[:1])
        decoded = self._first_packets(first, antennas)
        paper.cancel(layout, decoded, symbols, power)  # it costs next to nothing, so every receiver begins so
        if self.name == "paper":
            return self._result(
                decoded, Outcome(*filtered.verdict(layout, decoded, symbols, power, antennas, damaged))
            )
        slots = self._require(slots)
        frame = Frame(layout, decoded, *as_words(link, slots), power, damaged)
        search = SlotScheduler(frame, self.effort)
        if self.name == "subspace":
            return self._result(decoded, OffsetStage(link, frame, slots, windows, self.effort).run(search))
        search.run_payload()
        left, total = frame.verdict()
        return self._result(decoded, Outcome(left, total, search.out_of_effort and left.any().item()))

    def _require(self, slots: np.ndarray | None) -> np.ndarray:
        if slots is None or len(slots) != self.link.slots:
            raise InputError(f"the {self.name} receiver needs the slots; let the matched filter keep_slots")
        return slots

    def _first_packets(self, first: FirstPass, antennas: int) -> DecodedPackets:
        layout, shape = layout_of(self.link), (len(first.valid), self.link.pilots)
        measurable = layout.slots * (antennas + layout.pilots) * layout.length <= _MOST_MEASURED
        decoded = no_packets(layout, antennas, self.keep_symbols or measurable)
        record_first_pass(
            layout,
            decoded,
            own(first.valid, np.bool_, shape),
            own(first.packets, np.uint8, (*shape, layout.packet_bytes)),
            own(first.sinr, np.float32, shape),
            own(first.symbols, np.complex64, (*shape, self.link.data_length)),
        )
        return decoded

    def _result(self, decoded: DecodedPackets, outcome: Outcome) -> FrameResult:
        count, undecoded = decoded.used[0], int(np.count_nonzero(outcome.left))
        slot, pilot, sic_round = decoded.origin[:count].T.copy()
        offsets = decoded_offsets(self.link, decoded, len(outcome.offsets))
        delay, carrier_offset = np.concatenate([outcome.offsets, offsets]).T.copy()
        return FrameResult(
            *parse_packets(decoded.packets[:count]),
            slot,
            pilot,
            sic_round,
            sinr_db=10 * np.log10(decoded.sinr[:count]),
            symbols=decoded.symbols[:count].copy() if self.keep_symbols else None,
            undecoded_slots=undecoded,
            undecoded_share=min(float(outcome.left.sum()) / outcome.total, 1.0) if undecoded else 0.0,
            out_of_effort=outcome.out_of_effort,
            delay=delay,
            carrier_offset=carrier_offset,
            tile_variation=outcome.variation,
        )
