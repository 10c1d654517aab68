"""Compiling kernels before they are needed, by rehearsing small captures that reach all of them.

A kernel is compiled for its arguments' types, not their sizes, so a few slots on a few antennas will do.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from .air.bursts import parse_bits
from .air.link import Link
from .errors import InputError
from .messages import Samples
from .pipeline import decode_graph
from .receivers.first_pass import as_words, load_slot
from .receivers.layout import layout_of
from .receivers.residual.frame import Frame
from .receivers.scheduler import SlotScheduler
from .receivers.settings import RECEIVERS
from .receivers.sic.burst_model import refine_offsets
from .receivers.sic.decoded import no_packets
from .receivers.sic.payload import filter_again
from .receivers.subspace.quick_pass import worth_a_visit
from .runtime.block import Block, Output
from .simulation import Scenario, simulate, simulate_frame

Step = tuple[str, Callable[[], None]]

_ANTENNAS, _SLOTS = 8, 4
_INT16_GAIN = 512  # steps to a user's amplitude: no crowd here clips
_SMALL = Link(slots=_SLOTS, slot_length=128, pilots=8, replicas=2)
_RRC = {"waveform": "rrc", "samples_per_symbol": 2, "rolloff": 0.35}
_LINKS: dict[str, dict[str, Any]] = {
    "the receivers": {},
    "the convolutional code": {"code": "conv"},
    "the polar code": {"code": "polar"},
    "a single replica": {"code": "conv", "replicas": 1},
    "the beacon search": {"beacon_length": 128},
    "the rrc front end": _RRC | {"beacon_length": 128},
    "rrc with no beacon": _RRC,
    "the ofdm front end": {"waveform": "ofdm", "beacon_length": 192},
}
# Each takes the receiver down another path.
_AIRS: list[dict[str, Any]] = [
    {"users": 4},
    {"users": 26},
    {"users": 50},
    {"users": 6, "user_offset": 2e-3, "gain_spread_db": 6, "dc": 1, "dead_antennas": 1},
    {"users": 6, "user_offset": 1e-2},
    {"users": 6, "user_delay": 1},
]
_PEELED = Scenario(replace(_SMALL, pilots=16), antennas=48, users=36)  # peeling is for large arrays alone


def steps() -> Iterator[Step]:
    """Yield named steps that together compile every kernel. They may run in any order, or at once."""
    for name, keys in _LINKS.items():
        yield name, partial(_rehearse_both_types, replace(_SMALL, **keys))


def _rehearse_both_types(link: Link) -> None:
    rehearse(link)
    rehearse(link, as_int16=True)


@cache
def rehearse(link: Link, as_int16: bool = False) -> None:
    """Compile or load every kernel that decoding complex64 samples, or int16, on this link may need."""
    small = replace(link, slots=min(link.slots, max(_SLOTS, link.replicas or 0)))
    for air in _AIRS:
        try:
            samples = simulate(Scenario(small, antennas=_ANTENNAS, frames=2, **air)).samples
        except InputError:  # not every trouble can befall every link
            continue
        for receiver in RECEIVERS:
            _decode(samples, small, as_int16, receiver=receiver, diagnose=air["users"] < 10)
    _rehearse_any_link(as_int16)
    parse_bits(link, np.zeros(link.channel_code.capacity, np.uint8))  # for a user's own receiver


@cache
def _rehearse_any_link(as_int16: bool) -> None:
    crowd = simulate(_PEELED).samples
    _decode(crowd, _PEELED.link, as_int16)
    for tuning in ({"shift": 0.1}, {"shift": 0.1, "link_rate": 0.7}):
        _decode(crowd, _PEELED.link, as_int16, receiver="paper", diagnose=False, sample_rate=1.0, **tuning)
    rehearse_frame()


def rehearse_frame() -> None:
    """Go straight to the kernels that work on whole frames, which a decode needs last."""
    link, antennas, layout = _PEELED.link, _PEELED.antennas, layout_of(_PEELED.link)

    def frame_of(slots: np.ndarray) -> Frame:
        power, damaged = np.ones((link.slots, link.pilots)), np.zeros(link.slots, np.bool_)
        return Frame(layout, no_packets(layout, antennas, True), *as_words(link, slots), power, damaged)

    empty = frame_of(np.zeros((link.slots, link.slot_length, antennas), np.complex64))
    worth_a_visit(layout, empty.decoded, empty.samples, empty.residual, 0, 1.0)
    SlotScheduler(frame_of(simulate_frame(_PEELED).slots), effort=2).run_quick()
    filter_again(layout, empty.decoded, 0, load_slot(empty.samples, 0), np.arange(link.pilots))
    refine_offsets(layout, empty.decoded, 0, load_slot(empty.samples, 0))


class _Quantiser(Block):
    takes = gives = Samples

    def work(self, message: Samples) -> Output:
        yield message.replace(data=(_INT16_GAIN * message.iq[..., None].view(np.float32)).astype(np.int16))


def _decode(samples: np.ndarray, link: Link, as_int16: bool = False, **settings: Any) -> None:
    graph = decode_graph(samples, link, workers=1, **settings)
    if as_int16:
        graph = graph.insert("quantiser", _Quantiser, after="source")
    graph.run(on_notice=lambda notice: None)
