"""The link parameters: all that a receiver is told."""

import math
import numbers
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any

from ..errors import InputError, unknown_name
from . import codes
from .codes import Code
from .waveforms import WAVEFORMS, Waveform

VERSION = 1
OVERHEAD_BYTES = 8  # the header and the CRC

MAX_ANTENNAS = 4096
MAX_FRAME_VALUES = 1 << 28  # samples × antennas: 2 GiB as complex64
_WHOLE_NUMBERS = {
    "slots": (1, 65536),
    "slot_length": (1, 16384),
    "pilots": (1, 2048),
    "replicas": (1, 65536),
    "beacon_length": (0, 16384),
    "samples_per_symbol": (1, 64),
    "packet_bytes": (OVERHEAD_BYTES + 1, 4096),
    "slot_guard": (0, 4096),
    "fft_size": (16, 4096),
    "cyclic_prefix": (0, 4096),
    "subcarriers": (2, 4094),
    "slot_width": (1, 2047),
}
_UNSET = {  # the keys of the built-in waveforms, and the value of each on a link that does not use it
    "samples_per_symbol": 1,
    "rolloff": None,
    "slot_guard": 0,
    "fft_size": None,
    "cyclic_prefix": None,
    "subcarriers": None,
    "slot_width": None,
}
_OPTIONAL = {"replicas", "activity", "packet_bytes", *(name for name in _UNSET if _UNSET[name] is None)}


@dataclass(frozen=True, kw_only=True)
class Link:
    """The parameters of the air interface. Give exactly one of `replicas` and `activity`.

    >>> Link(slots=40, slot_length=256, pilots=32, replicas=2).payload_bytes
    48
    """

    slots: int
    """Δ, the slots in a frame."""
    slot_length: int
    """L, the symbols in a slot."""
    pilots: int
    """τ, the number of pilot sequences and the symbols in each."""
    code: str = "none"
    """`none` (R = 1), `conv` (R = 1/2), `polar`, or the name of a code that you have registered."""
    replicas: int | None = None
    """A user sends in exactly this many slots."""
    activity: float | None = None
    """p_a: a user sends in each slot with this probability."""
    beacon_length: int = 0
    waveform: str = "symbol"
    """`symbol`, `rrc`, `ofdm`, or the name of a waveform that you have registered."""
    samples_per_symbol: int = 1
    rolloff: float | None = None
    packet_bytes: int | None = None
    """For `polar`: the packet's size with its header and CRC, which sets the rate."""
    slot_guard: int = 0
    """G, for `symbol` and `rrc`: the silent symbols after the beacon and after each slot."""
    fft_size: int | None = None
    """N, for `ofdm`, like the next three. They default to 64, 16, 48 and 4."""
    cyclic_prefix: int | None = None
    subcarriers: int | None = None
    slot_width: int | None = None
    waveform_keys: tuple[tuple[str, Any], ...] = ()
    """The keys that only a waveform of your own has, as pairs or a dict."""

    def __post_init__(self) -> None:
        self._check_numbers()
        self._check_waveform()
        if (self.replicas is None) == (self.activity is None):
            found = "neither is given" if self.replicas is None else "both are given"
            raise InputError(f"give exactly one of replicas and activity: {found}")
        if self.replicas is not None and self.replicas > self.slots:
            raise InputError(f"replicas ({self.replicas}) must be at most slots ({self.slots})")
        self._check_capacity()
        self.check_antennas(1)

    def _check_waveform(self) -> None:
        """Refuse another waveform's keys, and fill in this one's defaults."""
        taken, own = WAVEFORMS[self.waveform].keys, dict(self.waveform_keys)
        given = [name for name, unset in _UNSET.items() if getattr(self, name) != unset]
        for name in (name for name in [*given, *own] if name not in taken):
            if not (owners := _waveforms_with(name)):
                raise unknown_name("link parameter", name, [*KEYS, *taken])
            raise InputError(
                f"{name} is for waveform {' or '.join(map(repr, owners))}, not {self.waveform!r}; "
                "set that waveform or remove it"
            )
        for name, value in own.items():
            if name in KEYS or not isinstance(value, int | float | str):
                raise InputError(
                    f"waveform_keys takes a waveform's own keys, each a number or a word, not {name}"
                )
        for name, default in taken.items():
            if name not in KEYS:
                own.setdefault(name, default)
            elif getattr(self, name) is None:
                object.__setattr__(self, name, default)
        pairs = sorted(pair for pair in own.items() if pair[1] is not None)
        object.__setattr__(self, "waveform_keys", tuple(pairs))

    def _check_numbers(self) -> None:
        for name in (*_WHOLE_NUMBERS, "activity", "rolloff"):
            value = getattr(self, name)
            if value is None and name in _OPTIONAL:
                continue
            is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
            if name in _WHOLE_NUMBERS:
                low, high = _WHOLE_NUMBERS[name]
                if not (is_number and low <= value <= high and value == math.floor(value)):
                    raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
                object.__setattr__(self, name, int(value))
            else:
                if not (is_number and 0 < value <= 1):
                    raise InputError(f"{name} must be a number above 0 and at most 1, not {value!r}")
                object.__setattr__(self, name, float(value))

    def _check_capacity(self) -> None:
        kind = codes.CODES[self.code]
        if self.data_length > 0 and self.payload_bytes >= 1:
            return
        lengths = range(max(self.data_length, 0) + 1, _WHOLE_NUMBERS["slot_length"][1])
        least = next((n for n in lengths if _has_room(kind, 2 * n, self.packet_bytes)), None)
        mend = f"raise slot_length to {self.pilots + least} or more, or use fewer pilots" if least else ""
        raise InputError(
            f"slot_length {self.slot_length} with {self.pilots} pilots and code {self.code!r} leaves no "
            f"room for a payload; {mend or 'use another code'}"
        )

    def check_antennas(self, antennas: int) -> None:
        """Refuse an array so large that a frame of this link would pass the size limit."""
        if not 1 <= antennas <= MAX_ANTENNAS:
            raise InputError(f"antennas must be from 1 to {MAX_ANTENNAS}, not {antennas}")
        if self.frame_samples * antennas > MAX_FRAME_VALUES:
            raise InputError(
                f"a frame of {self.frame_samples} samples on {antennas} antenna(s) is above the limit of "
                f"{MAX_FRAME_VALUES} values; use fewer or shorter slots"
            )

    @property
    def channel_code(self) -> Code:
        """The code that `code` names, for this link's 2D channel bits."""
        return _code(codes.CODES[self.code], 2 * self.data_length, self.packet_bytes)

    @property
    def modem(self) -> Waveform:
        """The waveform that `waveform` names, with this link's keys."""
        kind = WAVEFORMS[self.waveform]
        keys = tuple((name, getattr(self, name)) for name in kind.keys if name in _UNSET)
        return _modem(kind, self.slot_length, self.beacon_length, keys + self.waveform_keys)

    @property
    def coded(self) -> bool:
        return self.rate < 1

    @property
    def rate(self) -> float:
        """R, the rate of the code."""
        return self.channel_code.rate

    @property
    def data_length(self) -> int:
        """D = L − τ, the data symbols in a slot."""
        return self.slot_length - self.pilots

    @property
    def payload_bytes(self) -> int:
        return self.channel_code.capacity // 8 - OVERHEAD_BYTES

    @property
    def frame_symbols(self) -> int:
        """The symbols in a frame, its beacon and guards included."""
        guards = (self.slots + bool(self.beacon_length)) * self.slot_guard
        return self.beacon_length + self.slots * self.slot_length + guards

    @property
    def frame_samples(self) -> int:
        return self.modem.frame_samples(self.slots)

    @property
    def extension_version(self) -> str:
        """The earliest version of the SigMF extension `cpa` that describes this link."""
        is_first = (
            self.code in ("none", "conv") and self.waveform in ("symbol", "rrc") and not self.slot_guard
        )
        return "1.0.0" if is_first else "1.1.0"

    def throughput(self, packets: float, frames: int = 1) -> float:
        """γ = packets·R·(D/L) / (frames·Δ), as the paper defines it."""
        return packets * self.rate * self.data_length / self.slot_length / (frames * self.slots)

    def to_keys(self) -> dict[str, Any]:
        """Return the parameters that apply, with `version`, as link files and SigMF name them."""
        values = {name: getattr(self, name) for name in KEYS}
        keys = {name: value for name, value in values.items() if value != _UNSET.get(name)}
        return {"version": VERSION} | keys | dict(self.waveform_keys)

    @classmethod
    def from_keys(cls, *layers: Mapping[str, Any]) -> "Link":
        """Build a link from layers of keys, such as a recording's, a file's and flags. The later wins."""
        keys = merge_keys(*layers)
        missing = [name for name in ("slots", "slot_length", "pilots") if name not in keys]
        if missing:
            raise InputError(f"the link parameters lack {', '.join(missing)}; give a link file or flags")
        own = tuple((name, keys.pop(name)) for name in list(keys) if name not in KEYS)
        return cls(**keys, waveform_keys=own)


KEYS = tuple(field.name for field in fields(Link) if field.name != "waveform_keys")


@lru_cache(maxsize=64)
def _modem(kind: type[Waveform], slot_length: int, beacon_length: int, keys: tuple) -> Waveform:
    return kind(slot_length, beacon_length, **dict(keys))


def _waveforms_with(key: str) -> list[str]:
    """Return the names of the waveforms that take a key."""
    found = []
    for name in WAVEFORMS.names():
        with suppress(InputError):  # one that cannot be loaded is an error only where a link names it
            found += [name] * (key in WAVEFORMS[name].keys)
    return found


@lru_cache(maxsize=64)
def _code(kind: type[Code], length: int, packet_bytes: int | None) -> Code:
    return kind(length) if packet_bytes is None else kind(length, packet_bytes)


def _has_room(kind: type[Code], length: int, packet_bytes: int | None) -> bool:
    try:
        return _code(kind, length, packet_bytes).capacity // 8 > OVERHEAD_BYTES
    except InputError:
        return False


def merge_keys(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Merge layers of link keys, each with or without the `cpa:` prefix; None stands for not given."""
    merged: dict[str, Any] = {}
    for given in layers:
        layer: dict[str, Any] = {}
        for key, value in given.items():
            name = key.removeprefix("cpa:")
            if value is None:
                continue
            if name in layer and layer[name] != _meaning(value):
                raise InputError(f"{name} is given twice, with different values; keep one")
            layer[name] = _meaning(value)
        version = layer.pop("version", VERSION)
        if version != VERSION or isinstance(version, bool):
            raise InputError(
                f"cpa:version is {version!r}, but this release reads version {VERSION}; upgrade cpa-dsp"
            )
        for name in sorted(layer.keys() - set(KEYS)):
            if name not in WAVEFORMS[layer.get("waveform", "symbol")].keys and not _waveforms_with(name):
                raise unknown_name("link parameter", name, KEYS)
        replaced = ["replicas", "activity"] if layer.keys() & {"replicas", "activity"} else []
        if layer.get("code", merged.get("code")) != merged.get("code", layer.get("code")):
            replaced += ["packet_bytes"]
        if "waveform" in layer and (
            earlier := [name for name in merged if name in _UNSET or name not in KEYS]
        ):
            replaced += [name for name in earlier if name not in WAVEFORMS[layer["waveform"]].keys]
        merged = {name: value for name, value in merged.items() if name not in replaced} | layer
    return merged


def _meaning(value: Any) -> Any:
    """Read a quoted number as that number, and a word without its case and spaces."""
    if not isinstance(value, str):
        return value
    for number in (int, float):
        try:
            return number(value)
        except ValueError:
            pass
    return value.strip().lower()
