"""SigMF archives: which of the recordings in one is meant."""

import posixpath
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from ...errors import InputError
from ..containers.archive import Archive
from ..containers.places import COLLECTION, META, base_name, natural_order
from ..notices import listing, remark, truncation
from ..options import Options
from ..recording import Recording, with_notices
from ..stacking import stack
from .collection import open_document


def open_archive(path: Path, head: bytes, options: Options) -> Recording:
    archive = Archive(path, head)
    documents = [name for name in archive.names if name.lower().endswith((META, COLLECTION))]
    names = _chosen(archive, sorted(documents, key=natural_order), options.select)
    if len(documents) > 1 and (len(names) > 1 or names[0].lower().endswith(COLLECTION)):
        archive.expect_side_by_side()
    members = [open_document(archive, name, options) for name in names]
    recording = members[0]
    if len(members) > 1:
        order = remark(
            f"{path}: took the antennas in the order {listing([base_name(name) for name in names])}"
        )
        recording = with_notices(stack(members, str(path), ""), order)
    if not any(notice.topic == "truncated" for notice in recording.notices):
        used = [
            name
            for name in archive.cut_short
            if len(documents) == 1 or base_name(name) in map(base_name, names)
        ]
        cuts = (truncation(archive.label(name), recording.span, "the archive breaks off") for name in used)
        recording = with_notices(recording, *cuts)
    return replace(recording, form="SigMF archive")


def _chosen(archive: Archive, documents: list[str], select: str | None) -> list[str]:
    """Return the one recording or collection meant, or the recordings that a pattern joins."""
    if not documents:
        reason = f"breaks off in {archive.cut_short[0]!r}, before any" if archive.cut_short else "holds no"
        raise InputError(f"{archive.path} {reason} {META} file; unpack it and open what it holds")
    matches = documents if select is None else [name for name in documents if _is_called(name, select)]
    collections = [name for name in matches if name.lower().endswith(COLLECTION)]
    if len(collections) == 1 or len(matches) == 1:
        return collections or matches
    choices = listing([base_name(name) for name in matches or documents])
    if not matches:
        raise InputError(f"{archive.path} holds no recording {select!r}; --select one of {choices}")
    if collections or select is None or not set(select) & set("*?["):
        raise InputError(
            f"{archive.path} holds {len(matches)} recordings: {choices}; choose one with --select NAME, "
            "or join several as antennas with a pattern, as in --select 'ant*'"
        )
    return matches


def _is_called(name: str, select: str) -> bool:
    forms = (name, base_name(name), posixpath.basename(name), posixpath.basename(base_name(name)))
    return any(form == select or fnmatchcase(form, select) for form in forms)
