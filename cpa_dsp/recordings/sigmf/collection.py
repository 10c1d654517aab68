"""SigMF collections, and the choice between a collection and a pair."""

import posixpath
from dataclasses import replace
from typing import Any

from ...errors import InputError
from ..containers.places import META, Place, base_name, follow
from ..containers.sources import Source, sha512
from ..options import Options
from ..recording import Recording, check_antennas
from ..stacking import stack
from .fields import as_list, core_table, read_document
from .pair import open_pair


def open_document(place: Place, name: str, options: Options) -> Recording:
    """Open a metadata or a collection file, by what it holds and not by its suffix."""
    document = read_document(_existing(place, name), place.label(name))
    if "global" in document or not document.keys() & {"collection", "core:streams"}:
        return open_pair(place, name, document, options)
    fields = core_table(document.get("collection", document), f"{place.label(name)}: collection")
    return _open_collection(place, name, fields, options)


def _existing(place: Place, name: str) -> Source:
    if (source := place.find(name)) is None:
        raise InputError(f"there is no {place.label(name)}; check the path")
    return source


def _open_collection(place: Place, name: str, fields: dict[str, Any], options: Options) -> Recording:
    label = place.label(name)
    entries = [_entry(entry, label) for entry in as_list(fields.get("core:streams"))]
    if not entries:
        raise InputError(f"{label} lists no recording; give one for each antenna in core:streams")
    check_antennas(len(entries), label)
    members: dict[str, Recording] = {}
    for stream, digest in entries:
        meta = _member_name(place, name, stream)
        if meta in members:
            raise InputError(f"{label} lists {stream!r} twice; list each antenna once")
        source = _existing(place, meta)
        if options.verify and digest and sha512(source) != str(digest).strip().lower():
            raise InputError(
                f"{place.label(meta)} does not match its checksum in {label}, so it was changed; "
                "leave out --verify to read it as it is"
            )
        members[meta] = open_pair(place, meta, read_document(source, place.label(meta)), options, strict=True)
    array = stack(list(members.values()), label, "SigMF collection")
    link_keys = array.link_keys | {key: value for key, value in fields.items() if key.startswith("cpa:")}
    return replace(array, files=tuple(dict.fromkeys([place.file(name), *array.files])), link_keys=link_keys)


def _entry(entry: Any, label: str) -> tuple[str, Any]:
    """Return the name and the hash of `{"name": …, "hash": …}`, `[name, hash]` or a bare name."""
    match entry:
        case {"name": str(name)}:
            return name, entry.get("hash")
        case [str(name), digest]:
            return name, digest
        case [str(name)] | str(name):
            return name, None
    raise InputError(f'{label}: the stream {entry!r:.60} has no name; give {{"name": …, "hash": …}}')


def _member_name(place: Place, collection: str, stream: str) -> str:
    follow(place, collection, stream)
    meta = follow(place, collection, base_name(stream.strip()) + META)
    found = [meta] if place.find(meta) else place.elsewhere(posixpath.basename(meta))
    if len(found) != 1:
        problem = f"{len(found)} recordings have that name" if found else f"there is no {place.label(meta)}"
        raise InputError(
            f"{place.label(collection)} lists {stream!r}, but {problem}; put it beside the collection"
        )
    return found[0]
