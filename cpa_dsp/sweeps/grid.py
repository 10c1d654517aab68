"""Grids of parameters: the link's, the scenario's and the receiver's, by their plain names."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, fields
from decimal import Decimal
from pathlib import Path
from types import NoneType
from typing import Any, get_args

from ..air.link import KEYS, Link, merge_keys
from ..air.waveforms import WAVEFORMS
from ..errors import InputError, unknown_name
from ..simulation import Scenario
from .point import Point

MAX_POINTS = 10_000

_TYPES: dict[str, tuple[Any, ...]] = {
    field.name: get_args(field.type) or (field.type,)
    for owner in (Link, Scenario, Point)
    for field in fields(owner)
    if field.name not in ("link", "scenario", "frames", "waveform_keys")
}
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def parameters(point: Point) -> dict[str, Any]:
    """Return all that decides a point's frames, as plain values."""
    values = asdict(point.scenario.link) | vars(point.scenario) | vars(point)
    plain = {name: str(values[name]) if isinstance(values[name], Path) else values[name] for name in _TYPES}
    return plain | dict(point.scenario.link.waveform_keys)


def parse_axis(text: str) -> tuple[str, list[Any]]:
    """Read NAME=VALUES, where the values are a list with commas, and any may be FIRST:LAST:STEP.

    >>> parse_axis("snr-db=-5,0:1:0.5")
    ('snr_db', [-5.0, 0.0, 0.5, 1.0])
    """
    given, _, listed = text.partition("=")
    name = given.strip().lower().replace("-", "_")
    items = [item.strip() for item in listed.split(",") if item.strip()]
    if not items:
        raise InputError(f"cannot vary {text!r}: write NAME=VALUES, as in users=100,200 or users=100:900:100")
    if name not in _TYPES:
        raise unknown_name("parameter", given.strip(), _TYPES)
    kinds = _TYPES[name]
    if kinds[0] in (int, float):
        items = [step for item in items for step in (_steps(name, item) if ":" in item else [item])]
    return name, list(dict.fromkeys(_value(name, item, kinds) for item in items))


def _steps(name: str, text: str) -> list[str]:
    try:
        first, last, step = map(Decimal, text.split(":"))
        count = math.floor((last - first) / step) + 1
    except (ValueError, ArithmeticError):
        count = 0
    if count < 1:
        raise InputError(f"{name}={text} is no range; write FIRST:LAST:STEP, with a step that leads to LAST")
    if count > MAX_POINTS:
        raise InputError(f"{name}={text} has more than {MAX_POINTS} values; take a larger step")
    return [str(first + index * step) for index in range(count)]


def _value(name: str, text: str, kinds: tuple[Any, ...]) -> Any:
    word = text.lower()
    if word == "none" and NoneType in kinds:
        return None
    if kinds[0] is Path:
        return Path(text).expanduser()
    if kinds[0] is str:
        return text if ":" in text else word  # an import path keeps its capitals
    try:
        if kinds[0] is bool:
            return _TRUTHS[word]
        if kinds[0] is int and word.isdigit():
            return int(word)  # exact also above 2⁵³, as a seed may be
        number = float(word)
        return int(number) if kinds[0] is int and number.is_integer() else number
    except (KeyError, ValueError):
        wanted = "true or false" if kinds[0] is bool else "numbers"
        raise InputError(f"{name} takes {wanted}, with commas between them, not {text!r}") from None


def grid_points(
    fixed: Mapping[str, Any],
    axes: Mapping[str, Sequence[Any]],
    make_link: Callable[[dict[str, Any]], Link] = Link.from_keys,
) -> list[Point]:
    """Return a point for each combination of the axes' values, the last axis changing fastest.

    >>> link = {"slots": 8, "slot_length": 64, "pilots": 8, "replicas": 2}
    >>> [point.scenario.users for point in grid_points(link, {"users": [10, 20]})]
    [10, 20]
    """
    waveforms = axes.get("waveform") or [fixed.get("waveform") or "symbol"]
    known = _TYPES.keys() | {key for name in waveforms for key in WAVEFORMS[name].keys}
    for name in (fixed.keys() | axes.keys()) - known:
        raise unknown_name("parameter", name, known)
    count = math.prod(map(len, axes.values()))
    if not 1 <= count <= MAX_POINTS:
        raise InputError(f"the grid has {count} points; it must have from 1 to {MAX_POINTS}")
    points = []
    for values in itertools.product(*axes.values()):
        varied = dict(zip(axes, values, strict=True))
        try:
            points.append(_point(fixed, varied, make_link))
        except InputError as error:
            where = ", ".join(f"{name}={value}" for name, value in varied.items())
            raise InputError(f"at {where}: {error}" if where else str(error)) from None
    return points


def _point(fixed: Mapping[str, Any], varied: dict[str, Any], make_link: Callable[..., Link]) -> Point:
    others = _TYPES.keys() - set(KEYS)
    layers = ({key: layer[key] for key in layer if key not in others} for layer in (fixed, varied))
    link = make_link(merge_keys(*layers))
    values = {name: value for name, value in {**fixed, **varied}.items() if name in others}
    receiver = {name: values.pop(name) for name in ("receiver", "effort") if name in values}
    if values.get("channel_file") is not None:
        values["channel_file"] = Path(values["channel_file"]).absolute()  # workers stand in other folders
    return Point(Scenario.from_keys(link, values), **receiver)
