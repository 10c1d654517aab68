"""Running a user's receiver, and checking what it returns before anything else relies on it."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..air.link import Link
from ..air.schedule import schedule
from ..errors import RunError, describe
from ..messages import as_complex
from .result import FrameResult
from .settings import find_receiver


class Plugin:
    """Holds instances of the user's class. None decodes two frames at once, so they need no locks."""

    def __init__(self, name: str, link: Link) -> None:
        self._name, self._link = name, link
        self._idle: list[Any] = []

    def __reduce__(self) -> tuple[type, tuple[str, Link]]:
        return Plugin, (self._name, self._link)  # another process makes its own instances

    def decode(self, slots: np.ndarray, windows: Any) -> FrameResult:
        kind, own = find_receiver(self._name), np.array(as_complex(slots), order="C")
        views = (
            (own, own if windows is None else windows) if getattr(kind, "wants_windows", False) else (own,)
        )
        try:
            receiver = self._instance(kind)
            result = receiver.decode(*views)
        except (Exception, SystemExit) as error:
            raise self._failure(f"raised {describe(error)}") from error
        self._idle.append(receiver)
        if not isinstance(result, FrameResult):
            raise self._failure(f"returned {'None' if result is None else 'a ' + type(result).__name__}")
        try:
            return _completed(self._link, result)
        except (TypeError, ValueError, OverflowError) as error:
            raise self._failure(f"returned a result that is wrong: {error}") from None

    def _instance(self, kind: type) -> Any:
        try:
            return self._idle.pop()
        except IndexError:
            return kind(self._link)

    def _failure(self, what: str) -> RunError:
        return RunError(
            f"the receiver {self._name} {what}; a FrameResult was expected from its decode(slots), "
            f"with seeds (n,) and payloads (n, {self._link.payload_bytes})"
        )


def _completed(link: Link, result: FrameResult) -> FrameResult:
    """Return a result with every field filled, in our own types, and each packet once."""
    count = len(result.seeds)
    seeds = _whole_numbers("seeds", result.seeds, (count,), 1 << 32)
    rows = [list(row) if isinstance(row, bytes | bytearray) else row for row in result.payloads]
    payloads = _whole_numbers("payloads", rows, (count, link.payload_bytes), 256).astype(np.uint8)
    pilots = schedule(link, seeds)

    def given(name: str, default: np.ndarray) -> Any:
        value = getattr(result, name)
        return default if value is None or not np.size(value) else value

    slot = _whole_numbers("slot", given("slot", (pilots >= 0).argmax(axis=1)), (count,), link.slots)
    pilot = given("pilot", pilots[np.arange(count), slot].clip(0))
    columns = {
        "seeds": seeds,
        "payloads": payloads,
        "slot": slot,
        "pilot": _whole_numbers("pilot", pilot, (count,), link.pilots),
        "round": _whole_numbers("round", given("round", 0 * slot), (count,), 1 << 31),
    }
    for name, value in vars(result).items():
        if name == "symbols" and value is not None:
            columns[name] = _shaped(name, np.asarray(value, np.complex64), (count, link.data_length))
        elif name in _MEASUREMENTS:
            columns[name] = _shaped(name, np.asarray(given(name, np.full(count, np.nan)), float), (count,))
    if not 0 <= result.undecoded_share <= 1:
        raise ValueError(f"undecoded_share must be from 0 to 1, not {result.undecoded_share}")
    first = np.sort(np.unique(np.column_stack([seeds, payloads]), axis=0, return_index=True)[1])
    columns_once: dict[str, Any] = {name: column[first] for name, column in columns.items()}
    return replace(
        result,
        **columns_once,
        undecoded_slots=int(_whole_numbers("undecoded_slots", result.undecoded_slots, (), link.slots + 1)),
        undecoded_share=float(result.undecoded_share),
        out_of_effort=bool(result.out_of_effort),
    )


_MEASUREMENTS = ("sinr_db", "delay", "carrier_offset")  # real numbers, NaN where they are not given


def _shaped(name: str, array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if array.shape != shape and (array.size or 0 not in shape):
        raise ValueError(f"{name} has shape {array.shape}, not {shape}")
    return array.reshape(shape)


def _whole_numbers(name: str, values: Any, shape: tuple[int, ...], stop: int) -> np.ndarray:
    array = _shaped(name, np.asarray(values), shape)
    if array.size and not (array.dtype.kind in "iu" and array.min() >= 0 and array.max() < stop):
        raise ValueError(f"{name} must hold whole numbers from 0 to {stop - 1}")
    return array.astype(np.int64)
