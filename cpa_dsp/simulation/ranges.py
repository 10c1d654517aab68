"""The range of each number in a scenario."""

import math
import numbers
from typing import Any

from ..air.link import MAX_ANTENNAS, Link
from ..errors import InputError

MAX_USERS = 1 << 20
_WHOLE_NUMBERS = {
    "antennas": (1, MAX_ANTENNAS),
    "users": (0, MAX_USERS),
    "frames": (1, 1 << 32),
    "seed": (0, (1 << 128) - 1),
    "silence": (0, 1 << 32),
    "dead_antennas": (0, MAX_ANTENNAS),
    "adc_bits": (1, 24),
    "interferers": (1, 16),
    "interference_start": (0, 1 << 48),
    "spur_antennas": (1, MAX_ANTENNAS),
    "wideband_burst": (2, 1 << 32),
}
_REAL_NUMBERS = {
    "snr_db": (-100, math.inf),
    "rician_db": (-100, 100),
    "correlation": (0, 1),
    "near_far_db": (0, 60),
    "user_offset": (0, 0.5),
    "user_delay": (0, 4096),
    "carrier_offset": (-0.5, 0.5),
    "clock_ppm": (-1000, 1000),
    "skew": (0, 8),
    "gain_spread_db": (0, 60),
    "dc": (0, 1e4),
    "delay_spread": (0, 4096),
    "doppler": (0, 0.5),
    "sample_rate": (1e-3, 1e12),
    "tone_db": (-100, 100),
    "tone_frequency": (-0.5, 0.5),
    "tone_drift": (-1, 1),
    "spur_db": (-100, 100),
    "wideband_db": (-100, 100),
    "wideband_duty": (1e-6, 1),
    "wideband_bandwidth": (1e-3, 1),
    "phase_noise_deg": (0, 360),
    "iq_image_db": (-100, 0),
    "carrier_leak_db": (-100, 20),
    "backoff_db": (-20, 100),
}
_FREQUENCIES = ("user_offset", "carrier_offset", "doppler")
RANGES = _WHOLE_NUMBERS | _REAL_NUMBERS


def checked_number(name: str, value: Any, link: Link) -> int | float:
    """Return a setting as a plain int or float, or refuse it."""
    (low, high), whole = RANGES[name], name in _WHOLE_NUMBERS
    if name in _FREQUENCIES:  # half the symbol rate or, with `ofdm`, half the sample rate
        scale = link.modem.offset_unit / link.modem.delay_unit
        low, high = low * scale, high * scale
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and not (whole and value % 1)):
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{name} must be {kind} from {low} to {high}, not {value!r}")
    return int(value) if whole else float(value)
