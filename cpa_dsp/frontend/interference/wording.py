"""Putting an interferer into words, from the details of its notices."""

import math
from collections.abc import Mapping
from typing import Any

from ...messages import Notice
from ..naming import name_antennas

FOUND = "interference"
"""The topic of the warning that an interferer draws when it is first seen."""
TOTAL = "interference_total"
"""The topic of its figures over the whole stream, which come at the end."""


class Interferers:
    """Gathers from a run's notices the latest word on each interferer, and the beacon's power."""

    def __init__(self) -> None:
        self._found: dict[int, dict[str, Any]] = {}
        self._beacon_power: float | None = None

    def add_notice(self, notice: Notice) -> None:
        if notice.topic in (FOUND, TOTAL):
            self._found[notice.details["number"]] = notice.details
        elif notice.topic == "sync":
            self._beacon_power = notice.details.get("power")

    def described(self) -> list[tuple[dict[str, Any], str]]:
        """Return each one's details, and those in words."""
        return [(details, describe(details, self._beacon_power)) for details in self._found.values()]


def describe(details: Mapping[str, Any], beacon_power: float | None = None) -> str:
    """
    >>> describe({"kind": "tone", "power": 100, "frequencies": [0.05], "hertz": [250e3]}, beacon_power=1)
    'a tone at +250.0 kHz, 20 dB above the beacon'
    >>> describe({"kind": "wideband", "above_background_db": -4.6, "duty": 0.334})
    'a wideband interferer that is on 33% of the time, 5 dB below the users and noise together'
    """
    if beacon_power:
        level, reference = 10 * math.log10(details["power"] / beacon_power), "the beacon"
    else:
        level, reference = details["above_background_db"], "the users and noise together"
    return f"{_name(details)}, {abs(level):.0f} dB {'below' if round(level) < 0 else 'above'} {reference}"


def _name(details: Mapping[str, Any]) -> str:
    if details["kind"] == "wideband":
        return f"a wideband interferer that is on {details['duty']:.0%} of the time"
    if "hertz" in details:
        unit, name = (1e3, "kHz") if max(map(abs, details["hertz"])) >= 1e4 else (1, "Hz")
        where = " and ".join(f"{value / unit:+,.1f}" for value in details["hertz"]) + f" {name}"
    else:
        where = " and ".join(f"{value:+.4f}" for value in details["frequencies"]) + " cycles a sample"
    is_steady = len(details["frequencies"]) == 1
    if details["kind"] == "spur":
        antennas = name_antennas(details["antennas"])
        return f"a spur on {antennas} at {where}" if is_steady else f"spurs on {antennas} between {where}"
    return f"a tone at {where}" if is_steady else f"a tone that drifts between {where}"
