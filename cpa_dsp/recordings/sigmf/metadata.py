"""Writes SigMF metadata strictly."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...files.output import whole_file
from ...files.text import parse_json, read_text
from ...messages import Stream
from ..containers.places import ARCHIVES, COLLECTION, DATA, META, base_name
from ..samples.datatypes import Datatype

SIGMF_VERSION = "1.2.6"
_RECORDER = "cpa-dsp"
_EXTENSION = {"name": "cpa", "version": "1.0.0", "optional": True}


def pair_paths(base: str | PathLike[str]) -> tuple[Path, Path]:
    """Return the metadata and data files of the pair with this base name, or with this file in it."""
    name = fspath(base)
    if name.lower().endswith((COLLECTION, *ARCHIVES)):
        raise InputError(f"{name}: only SigMF pairs are written; give a base name, as in {base_name(name)}")
    if name.endswith("/") or Path(base_name(name)).name in ("", ".."):
        raise InputError(f"{name!r} is a folder; give the recording a base name in it")
    return Path(base_name(name) + META), Path(base_name(name) + DATA)


def check_replaceable(meta: Path, data: Path) -> None:
    """Refuse to replace a pair that may be an only copy: another program's, or a live recording."""
    existing = next((path for path in (meta, data) if path.is_file() and path.stat().st_size), None)
    if existing is None:
        return
    with suppress(InputError, LookupError, TypeError):
        fields = parse_json(read_text(meta), str(meta))["global"]
        if str(fields["core:recorder"]).endswith(_RECORDER) and "core:sha512" in fields:
            return  # a live one has no checksum
    raise InputError(
        f"{existing} exists, and is a recording that cpa-dsp cannot make again; "
        "choose another name, or remove the pair first"
    )


def global_fields(stream: Stream, datatype: Datatype, extra: Mapping[str, Any]) -> dict[str, Any]:
    """Return the `global` object, checked by the `sigmf` package."""
    from jsonschema import ValidationError  # type: ignore[import-untyped]
    from sigmf.validate import validate

    first = extra.get("core:recorder", _RECORDER)
    fields = {
        "core:datatype": datatype.name,
        "core:version": SIGMF_VERSION,
        "core:num_channels": int(stream.antennas),
        **extra,
        "core:recorder": first if first.endswith(_RECORDER) else f"{first}, through {_RECORDER}",
    }
    if stream.sample_rate is not None:
        fields["core:sample_rate"] = float(stream.sample_rate / stream.source_step)
    if stream.link:
        fields["core:extensions"] = [_EXTENSION | {"version": stream.link.extension_version}]
        fields |= {f"cpa:{name}": value for name, value in stream.link.to_keys().items()}
    document = {"global": fields, "captures": capture_list(stream, {}, {}), "annotations": []}
    try:
        validate(document)
        json.dumps(document, allow_nan=False)
    except (ValidationError, ValueError) as error:
        raise InputError(f"SigMF cannot hold this metadata: {getattr(error, 'message', error)}") from None
    return fields


def capture_list(
    stream: Stream, lost: Mapping[int, int], labels: Mapping[int, dict[str, Any]]
) -> list[dict[str, Any]]:
    """Return `captures`, given the samples lost at, and the fields of, some stored positions."""
    # Readers count from the first segment, so a loss at the very start follows an empty one.
    captures = [{"core:sample_start": 0, "core:global_index": 0}] if lost.get(0) else []
    carried: dict[str, Any] = {} if stream.frequency is None else {"core:frequency": float(stream.frequency)}
    missing = 0
    for position in sorted({0, *lost, *labels}):
        missing += lost.get(position, 0)
        place = {"core:sample_start": position} | ({"core:global_index": position + missing} if lost else {})
        captures.append(place | carried | labels.get(position, {}))
        carried = {key: value for key, value in captures[-1].items() if key == "core:frequency"}
    return captures


def write_metadata(
    path: Path,
    overall: dict[str, Any],
    captures: Iterable[dict[str, Any]],
    annotations: Iterable[dict[str, Any]],
) -> None:
    """Write a metadata file whole, a capture or an annotation to a line, holding only one at a time."""
    with whole_file(path) as scratch, open(scratch, "w", encoding="utf-8", newline="\n") as file:
        file.write(json.dumps({"global": overall}, indent=2).removesuffix("\n}"))
        for name, entries in (("captures", captures), ("annotations", annotations)):
            file.write(f',\n  "{name}": [')
            count = 0
            for count, entry in enumerate(entries, 1):
                file.write(f"{',' if count > 1 else ''}\n    {json.dumps(entry)}")
            file.write("\n  ]" if count else "]")
        file.write("\n}\n")
