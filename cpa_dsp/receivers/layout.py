"""The link parameters in the form that kernels take."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..air.codes import Code
from ..air.codes.compiled import CompiledCode, compiled
from ..air.link import OVERHEAD_BYTES, Link
from ..air.symbols import pilot_book

_CRC_BUDGET = 4294  # each passes wrongly with a chance of 2⁻³², so all of them with one below 10⁻⁶
_BUDGET_PILOTS = 4096  # Δ·τ; a frame with more has a budget in proportion
_MOST_FIRST_CHECKS = 32


class Layout(NamedTuple):
    slots: int
    length: int
    pilots: int
    code: CompiledCode
    replicas: int
    """0 where `activity` decides the schedule."""
    activity: float
    packet_bytes: int
    book: np.ndarray
    """(τ, τ): S"""
    pulse_slope: np.ndarray
    """The derivative of the filtered pulse 1, 2, … symbols after its peak; empty with no pulse shaping."""
    crc_budget: int
    """The CRC checks that may fail in a frame."""
    first_checks: int
    """The most of them on each slot and pilot in the first pass."""


def _pulse_slope(rolloff: float | None) -> np.ndarray:
    lag = np.arange(1, 1 if rolloff is None else 5)
    spread = (rolloff or 0) * lag
    taper = np.pi / 4 * (np.sinc(spread + 0.5) + np.sinc(spread - 0.5))  # cos(πs)/(1 − 4s²), with no pole
    return ((-1.0) ** lag / lag * taper).astype(np.float32)


def layout_of(link: Link) -> Layout:
    return _layout(link, link.channel_code)  # its name may be registered anew, as in a notebook


@lru_cache(maxsize=8)
def _layout(link: Link, code: Code) -> Layout:
    pilots = link.slots * link.pilots
    budget = _CRC_BUDGET * max(pilots, _BUDGET_PILOTS) // _BUDGET_PILOTS
    return Layout(
        link.slots,
        link.slot_length,
        link.pilots,
        compiled(code),
        link.replicas or 0,
        link.activity or 0.0,
        link.payload_bytes + OVERHEAD_BYTES,
        pilot_book(link.pilots),
        _pulse_slope(link.rolloff),
        budget,
        min(max(budget // 4 // pilots, 1), _MOST_FIRST_CHECKS),
    )
