"""Lenient reading of SigMF's fields: whatever has one meaning is taken, and the rest is named."""

import math
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from ...errors import InputError
from ...files.text import MAX_TEXT_BYTES, decode_text, parse_json
from ..containers.sources import Source
from ..samples.storage import MAX_INDEX

MAX_HERTZ = 1e12  # as in SigMF's schema
_LAYOUT_KEYS = ("datatype", "num_channels")
_TIME = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:[.,](\d+))?(Z|[+-]\d\d:?\d\d)", re.IGNORECASE)


def read_document(source: Source, label: str) -> dict[str, Any]:
    """Return the JSON object in a metadata or collection file."""
    if source.size > MAX_TEXT_BYTES:
        raise InputError(
            f"{label} is above the {MAX_TEXT_BYTES >> 20} MiB limit for metadata; is it metadata?"
        )
    content = source.read(0, source.size).tobytes()
    try:
        text = decode_text(content, label)
    except InputError:  # a Windows code page: keys and numbers are ASCII in all, so only prose can suffer
        text = content.decode("cp1252", "replace")
    if not text.strip():
        raise InputError(f"{label} is empty; it should hold SigMF metadata")
    document = table(parse_json(text, label), f"{label}: the top level")
    if "_metadata" in document and not document.keys() & {"global", "collection"}:
        return table(document["_metadata"], f"{label}: _metadata")  # a dump of the sigmf package's object
    return document


def table(value: Any, what: str) -> dict[str, Any]:
    """Return a JSON object without its nulls, and with each key trimmed and in lower case."""
    if not isinstance(value, dict):
        raise InputError(f"{what} must be a JSON object, not {value!r:.40}; is this SigMF metadata?")
    result: dict[str, Any] = {}
    for key, item in value.items():
        if item is not None and result.setdefault(key.strip().lower(), item) not in [item]:
            raise InputError(f"{what} gives {key.strip()!r} twice, in two spellings; keep one")
    return result


def core_table(value: Any, what: str) -> dict[str, Any]:
    """Return `table`, taking a key with no namespace for a core key."""
    fields = table(value, what)
    for key in [key for key in fields if ":" not in key]:
        item = fields.pop(key)
        if fields.setdefault(f"core:{key}", item) != item and key in _LAYOUT_KEYS:
            raise InputError(f"{what} gives {key!r} twice, with and without core:; keep one")
    return fields


def as_list(value: Any) -> list[Any]:
    """Return a list as it is, and a lone entry as a list of one."""
    return value if isinstance(value, list) else [value] if value else []


def as_number(value: Any) -> int | float | None:
    """Return a finite number, quoted or not, or else None."""
    if isinstance(value, str):
        try:
            value = int(value) if value.strip().isdigit() else float(value)
        except ValueError:
            return None
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return value if abs(value) < 1e300 else None


def as_index(value: Any) -> int | None:
    number = as_number(value)
    return int(number) if number is not None and 0 <= number < MAX_INDEX and number % 1 == 0 else None


def as_hertz(value: Any) -> float | None:
    number = as_number(value)
    return float(number) if number is not None and abs(number) <= MAX_HERTZ else None


def index(fields: Mapping[str, Any], key: str, default: int, label: str) -> int:
    """Return a count or an index on which the layout depends."""
    value = as_index(fields.get(key, default))
    if value is None:
        raise InputError(f"{label}: {key} must be a whole number from 0, not {fields[key]!r:.40}; mend it")
    return value


def check_rate(rate: float, what: str) -> float:
    if not (math.isfinite(rate) and 0 < rate <= MAX_HERTZ):
        raise InputError(f"{what} must be above 0 and at most {MAX_HERTZ:g} Hz, not {rate!r}")
    return float(rate)


def as_time(value: Any) -> str | None:
    """Return a time that names its zone as SigMF wants it, with every fractional digit.

    >>> as_time("2024-01-01 01:00:00.123456789+02:00"), as_time("2024-01-01T01:00:00")
    ('2023-12-31T23:00:00.123456789Z', None)
    """
    if not (isinstance(value, str) and (match := _TIME.fullmatch(value.strip()))):
        return None
    day, clock, fraction, zone = match.groups()
    try:
        moment = datetime.fromisoformat(f"{day}T{clock}{zone.upper()}").astimezone(UTC)
    except (ValueError, OverflowError):
        return None
    return f"{moment.replace(tzinfo=None).isoformat()}{f'.{fraction}' if fraction else ''}Z"
