"""Graph files, and changes to them from the command line."""

import re
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from importlib.resources import files
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from ...errors import InputError, unknown_name
from ...files.text import read_toml
from .description import Description
from .edges import port_of
from .settings import Typed, build, concerning, convert
from .spec import PLACEMENTS, BlockSpec, GraphOptions, Host, check_name

AnyGraph = TypeVar("AnyGraph", bound=Description)

VERSION = 1
_OPTIONS = [field.name for field in fields(GraphOptions)]
_KEYS = ["version", "connections", "blocks", "hosts", *_OPTIONS]


def ready_made_graphs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(str(files("cpa_flowgraphs"))).glob("*.toml"))}


def read_graph(file: str | PathLike[str]) -> Description:
    """Read a graph file. A bare name is a ready-made graph's, whose paths start at the working folder."""
    path = Path(file)
    folder = path.parent
    if isinstance(file, str) and re.fullmatch(r"[\w-]+", file):
        ready = ready_made_graphs()
        if file not in ready and not path.is_file():
            raise unknown_name("graph", file, [*ready, *(near.name for near in Path().glob(f"{file}.toml"))])
        path = ready.get(file, path)
    table = read_toml(path)
    with concerning(file):
        return replace(_parse(table, folder), file=path)


def _parse(table: dict[str, Any], folder: Path) -> Description:
    version = convert(table.get("version", VERSION), int, "version")
    if version != VERSION:
        raise InputError(f"version is {version}, but this release reads version {VERSION}; upgrade cpa-dsp")
    for key in table:
        if key not in _KEYS:
            raise unknown_name("key", key, _KEYS)
    graph = Description(
        blocks={name: _block(name, keys, folder) for name, keys in _tables(table, "block").items()},
        hosts={name: _host(name, keys, folder) for name, keys in _tables(table, "host").items()},
        options=build(GraphOptions, {key: table[key] for key in _OPTIONS if key in table}),
    )
    chains = convert(table.get("connections", []), str | list[str], "connections")
    for chain in [chains] if isinstance(chains, str) else chains:
        with concerning(f"connection {chain!r}"):
            names = [name.strip() for name in re.split("->|→", chain)]
            if len(names) < 2:
                raise InputError('write it as "first -> second"')
            for name in filter(port_of, names[1:-1]):
                raise InputError(
                    f"{name} is one port, so it cannot both take and give; split the chain there"
                )
            for output, into in pairwise(names):
                graph = graph.connect(output, into)
    return graph


def _tables(table: dict[str, Any], what: str) -> dict[str, dict[str, Any]]:
    tables = table.get(f"{what}s", {})
    if not (isinstance(tables, dict) and all(isinstance(keys, dict) for keys in tables.values())):
        raise InputError(f"give each {what} a table of its own, headed [{what}s.NAME]")
    for name, keys in tables.items():
        check_name(what, name)
        if "connections" in keys:
            raise InputError(f"connections stands inside [{what}s.{name}]; move it above the first table")
    return tables


def _block(name: str, keys: dict[str, Any], folder: Path) -> BlockSpec:
    with concerning(f"block {name!r}"):
        block = keys.pop("block", None)
        if not isinstance(block, str):
            raise InputError('say what it is with the key block, as in block = "cpa_blocks:PacketSink"')
        return BlockSpec(block).updated(keys, folder)


def _host(name: str, keys: dict[str, Any], folder: Path) -> Host:
    with concerning(f"host {name!r}"):
        if name in PLACEMENTS:
            raise InputError("that name is a placement; choose another")
        return build(Host, keys, folder)


def assign(graph: AnyGraph, assignment: str) -> AnyGraph:
    """Apply `BLOCK.KEY=VALUE`, `BLOCK.TABLE.KEY=VALUE`, `hosts.HOST.KEY=VALUE` or `OPTION=VALUE`."""
    target, equals, text = assignment.partition("=")
    first, *keys = target.strip().removeprefix("blocks.").split(".")
    value = Typed(text.strip())
    with concerning(f"--set {assignment}"):
        if not equals or (not keys and first not in _OPTIONS):
            raise InputError(f"write it as BLOCK.KEY=VALUE, or set one of {', '.join(_OPTIONS)}")
        if not keys:
            return graph.configure(**{first: value})
        if first == "hosts" and first not in graph.blocks and len(keys) == 2:
            if keys[0] not in graph.hosts:
                raise unknown_name("host", keys[0], graph.hosts)
            host = build(Host, asdict(graph.hosts[keys[0]]) | {keys[1]: value})
            return replace(graph, hosts={**graph.hosts, keys[0]: host})
        graph.require(first)
        spec = graph.blocks[first]
        if keys == ["block"]:
            spec = replace(spec, block=str(value.parsed()))
        elif len(keys) == 1:
            spec = spec.updated({keys[0]: value})
        else:
            spec = replace(spec, settings=_with_key(spec.settings, keys, value.parsed()))
        return replace(graph, blocks={**graph.blocks, first: spec})


def _with_key(table: Any, keys: list[str], value: Any) -> dict[str, Any]:
    table = table.parsed() if isinstance(table, Typed) else table
    if not isinstance(table, Mapping):
        raise InputError(f"there is no table to put {keys[0]!r} in; set the whole value")
    key, *inner = keys
    return {**table, key: _with_key(table.get(key, {}), inner, value) if inner else value}
