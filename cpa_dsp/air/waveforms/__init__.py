"""Waveforms. Each is usable alone, and a link names one by `Link(waveform=...)`."""

from ..registry import Registry
from .burst_map import BurstMap
from .ofdm import Ofdm
from .single_carrier import Rrc, Symbol
from .timing import BeaconFit, Timing
from .waveform import Waveform

WAVEFORMS: Registry[Waveform] = Registry(
    "waveform",
    Waveform,
    {"symbol": f"{__name__}:Symbol", "rrc": f"{__name__}:Rrc", "ofdm": f"{__name__}:Ofdm"},
)


def register_waveform(name: str, waveform: type[Waveform]) -> None:
    """Let links name a waveform of your own. An entry point in `cpa_dsp.waveforms` does the same."""
    WAVEFORMS.register(name, waveform)


__all__ = ["BeaconFit", "BurstMap", "Ofdm", "Rrc", "Symbol", "Timing", "Waveform", "register_waveform"]
