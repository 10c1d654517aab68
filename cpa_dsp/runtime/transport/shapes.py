"""The arrays of the built-in messages. Kernels trust their shapes, so the wire must not."""

import numpy as np

from ...messages import Decisions, Estimates, Filtered, Message, Packets, Samples, SlotRun, Slots

_WHOLE, _REAL, _COMPLEX, _TRUTH, _SAMPLES = "iu", "f", "c", "b", "cf"

# For each field: the kinds of number that it may hold, and a letter for each axis.
_SLOTS = {"data": (_SAMPLES, "nLM")}
_FILTERED = _SLOTS | {"symbols": (_COMPLEX, "nτD"), "power": (_REAL, "nτ")}
_FIELDS: dict[type[Message], dict[str, tuple[str, str]]] = {
    Samples: {"data": (_SAMPLES, "nM")},
    SlotRun: dict.fromkeys(("frame", "slot", "sample"), (_WHOLE, "n"))
    | {"damaged": (_TRUTH, "n"), "windows": (_COMPLEX, "nWM")},
    Slots: _SLOTS,
    Estimates: _SLOTS | {"channels": (_COMPLEX, "nτM")},
    Filtered: _FILTERED,
    Decisions: _FILTERED | {"valid": (_TRUTH, "nτ"), "packets": ("u", "nτB"), "sinr": (_REAL, "nτ")},
    Packets: dict.fromkeys(("frame", "user", "sequence", "sample", "slot", "pilot", "round"), (_WHOLE, "n"))
    | {"payload": ("u", "nP"), "sinr_db": (_REAL, "n"), "symbols": (_COMPLEX, "nD")}
    | dict.fromkeys(("delay", "carrier_offset"), (_REAL, "n")),
}


def check_shapes(message: Message) -> None:
    """Raise `ValueError` unless the arrays agree with each other and with the message's stream."""
    link = message.stream.link
    sizes = {"M": message.stream.antennas}
    if link is not None:
        sizes |= {"L": link.slot_length, "τ": link.pilots, "D": link.data_length, "B": link.payload_bytes + 8}
        sizes["W"] = link.modem.window_length
    for kind, fields in _FIELDS.items():
        for name, (numbers, axes) in fields.items() if isinstance(message, kind) else ():
            if (array := getattr(message, name)) is not None:
                _check_array(name, array, numbers, axes, sizes)
    if link and isinstance(message, SlotRun) and np.any((message.slot < 0) | (message.slot >= link.slots)):
        raise ValueError(f"a slot's number is outside the frame of {link.slots} slots")


def _check_array(name: str, array: np.ndarray, numbers: str, axes: str, sizes: dict[str, int]) -> None:
    shape = array.shape
    if numbers == _SAMPLES and array.dtype == np.int16 and shape[-1:] == (2,):
        shape = shape[:-1]
    elif array.dtype.kind not in numbers:
        raise ValueError(f"{name} cannot be an array of {array.dtype} with shape {shape}")
    agree = (sizes.setdefault(axis, size) == size for axis, size in zip(axes, shape, strict=True))
    if len(shape) != len(axes) or not all(agree):
        expected = ", ".join(str(sizes.get(axis, axis)) for axis in axes)
        raise ValueError(f"{name} has shape {shape}, where its stream calls for ({expected})")
