"""The pieces of a graph, as they are described before anything is imported."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta

from ...errors import InputError
from ..block import Block
from .settings import convert

PLACEMENTS = ("thread", "process", "tcp")
MAX_WORKERS = 1024


@dataclass(frozen=True, kw_only=True)
class GraphOptions:
    """The settings of a whole graph."""

    placement: str = "thread"
    """Where the blocks run that name no placement of their own."""
    queue_bytes: Annotated[int, Meta(ge=1)] = 4 << 20
    """The most that may wait on one connection. One message always may, whatever its size."""
    max_message_bytes: Annotated[int, Meta(ge=1 << 16, le=1 << 40)] = 4 << 30
    """The largest message between processes or hosts."""
    peer_timeout: Annotated[float, Meta(ge=0.1, le=86400)] = 10.0
    """The seconds of silence after which a host counts as dead."""


@dataclass(frozen=True, kw_only=True)
class Host:
    """One machine's part of a graph."""

    address: str
    """Where the other hosts reach it: tcp://NAME:PORT."""
    bind: str | None = None
    """Where it listens, if that differs."""
    public_key: str | None = None
    key_file: Path | None = None
    """Its secret key, from `cpa keygen`. Only the host itself reads it."""


@dataclass(frozen=True)
class BlockSpec:
    """A block by import path, class or instance, with its settings and where it runs."""

    block: str | type[Block] | Block
    settings: Mapping[str, Any] = field(default_factory=dict)
    folders: Mapping[str, Path] = field(default_factory=dict)
    """For each setting that came from a file, what its paths are relative to."""
    placement: str | None = None
    workers: int | None = None

    def updated(self, changes: Mapping[str, Any], folder: Path | None = None) -> "BlockSpec":
        """Return a copy with other settings, placement or workers."""
        settings = dict(changes)
        placement = convert(settings.pop("placement", self.placement), str | None, "placement")
        workers = convert(settings.pop("workers", self.workers), int | None, "workers")
        if workers is not None and not 1 <= workers <= MAX_WORKERS:
            raise InputError(f"workers must be from 1 to {MAX_WORKERS}, not {workers}")
        folders = {**self.folders, **dict.fromkeys(settings, folder or Path())}
        return replace(
            self,
            settings={**self.settings, **settings},
            folders=folders,
            placement=placement,
            workers=workers,
        )


def check_name(what: str, name: str) -> None:
    if not (isinstance(name, str) and re.fullmatch(r"\w[\w-]{0,63}", name)):
        raise InputError(f"{name!r} cannot name a {what}: use up to 64 letters, digits, '_' and '-'")
