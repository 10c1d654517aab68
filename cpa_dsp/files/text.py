"""The one place where typed files (metadata, link files, graphs, truth) become text."""

import codecs
import io
import json
import re
import tomllib
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any, TextIO

from ..errors import InputError

MAX_TEXT_BYTES = 256 << 20
# By Unicode category: the characters that look like others or like nothing, and the mend for each.
_LOOKALIKES = {
    "Zs": "type a plain space in its place",
    "Cf": "delete it",
    "Pd": "type a plain - in its place",
    **dict.fromkeys(("Pi", "Pf"), 'type a plain " in its place'),
}


def _encoding(head: bytes) -> str:
    """Name the encoding that a file's first four bytes mark or show."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(head) >= 2 and (head[0] == 0) != (head[1] == 0):
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def decode_text(content: bytes, name: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a mark, and make every line end a newline."""
    try:
        text = content.decode(_encoding(content[:4]))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}, line {line}: not UTF-8 or UTF-16 text; save it as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def _readable(path: str | PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None


def _read_bytes(path: str | PathLike[str]) -> bytes:
    with _readable(path):
        size = Path(path).stat().st_size
        if size <= MAX_TEXT_BYTES:
            with open(path, "rb") as file:
                content = file.read(size or MAX_TEXT_BYTES + 1)  # a pipe has no size
            size = len(content)
    if size > MAX_TEXT_BYTES:
        raise InputError(
            f"{path} is above the {MAX_TEXT_BYTES >> 20} MiB limit for text; is it the right file?"
        )
    return content


def read_text(path: str | PathLike[str]) -> str:
    """Return a whole text file, refusing one above `MAX_TEXT_BYTES`."""
    return decode_text(_read_bytes(path), str(path))


@contextmanager
def open_text(path: str | PathLike[str]) -> Iterator[TextIO]:
    """Open a text file of any length for reading line by line."""
    with _readable(path):
        raw = open(path, "rb")  # noqa: SIM115 - closed with its wrapper
    with io.TextIOWrapper(raw, encoding=_encoding(raw.peek(4)[:4])) as file:
        try:
            yield file
        except UnicodeError:
            raise InputError(f"{path} is not UTF-8 or UTF-16 text; save it as UTF-8") from None


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    """Return the tables of a TOML file."""
    content = _read_bytes(path)
    with suppress(tomllib.TOMLDecodeError, RecursionError):
        # Bytes of another code page do no harm in comments, which is so if leaving them out changes nothing.
        marked, without = (content.decode(_encoding(content[:4]), way) for way in ("replace", "ignore"))
        if marked != without and repr(tables := tomllib.loads(marked)) == repr(tomllib.loads(without)):
            return tables
    text = decode_text(content, str(path))
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        mend = _lookalike(text, str(error)) or "mend that line"
        raise InputError(f"{path} is not valid TOML: {error}; {mend}") from None


def _lookalike(text: str, error: str) -> str | None:
    """Name the character at a parser's error, if it is one that web pages and word processors slip in."""
    if not (place := re.search(r"line (\d+),? column (\d+)", error)):
        return None
    line, column = text.split("\n")[int(place[1]) - 1], int(place[2]) - 1
    if line.startswith("```"):
        return "that line is a Markdown fence: delete it"
    for character in line[column : column + 1] + line[:column][-1:] + line[column:].partition("#")[0]:
        kind = "Pd" if character == "−" else unicodedata.category(character)
        if not character.isascii() and kind in _LOOKALIKES:
            name = unicodedata.name(character).lower()
            return f"that line has a {name} (U+{ord(character):04X}): {_LOOKALIKES[kind]}"
    return None


def parse_json(text: str, name: str) -> Any:
    """Parse JSON, refusing a key given twice with different values."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            if key in table and table[key] != value:
                raise InputError(f"{name} gives {key!r} twice, with different values; keep one")
            table[key] = value
        return table

    try:
        return json.loads(text, object_pairs_hook=unique)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        mend = _lookalike(text, str(error)) or "mend it there"
        raise InputError(f"{name} is not valid JSON: {error}; {mend}") from None
