"""Link files: the link parameters as TOML."""

import json
from os import PathLike
from typing import Any

from ..air.link import Link, merge_keys
from ..errors import InputError
from .output import write_text
from .text import read_toml


def read_link_keys(path: str | PathLike[str]) -> dict[str, Any]:
    """Return the keys of a link file. They stand at its top level or in one table `[link]`."""
    keys = read_toml(path)
    table = keys.pop("link") if isinstance(keys.get("link"), dict) else {}
    try:
        for name in keys.keys() & table.keys():
            raise InputError(f"{name} is given both inside and outside [link]; keep one")
        return merge_keys(keys | table)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def link_text(link: Link) -> str:
    """Return the text of a link file."""
    return "".join(f"{name} = {json.dumps(value)}\n" for name, value in link.to_keys().items())


def write_link(path: str | PathLike[str], link: Link) -> None:
    write_text(path, link_text(link))
