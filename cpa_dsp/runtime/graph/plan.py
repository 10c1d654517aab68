"""Checking a graph before it starts, and deciding what runs where."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path

from ...errors import InputError, unknown_name
from ...files.lines import STANDARD_OUTPUT
from ...files.output import check_output
from ...importing import NotInstalled, import_path, searching
from ..block import Block
from ..failures import block_error
from .description import Description
from .edges import topological_order
from .hosts import check_hosts
from .loading import check_class, find_block
from .ports import BlockPorts, check_connections, declared_ports
from .settings import build, concerning
from .spec import PLACEMENTS, BlockSpec, Host

MAIN = "(main)"
"""The calling process, in a graph with no hosts. No block can have this name."""


@dataclass(frozen=True)
class Plan:
    """A checked graph, as one machine sees it. A partition is a process or a host, with its blocks."""

    graph: Description
    partition: str
    """The calling process's."""
    partitions: dict[str, str]
    """Each block's, in topological order. A process is named for its block."""
    hosts: dict[str, Host]
    """Those that run a block."""
    classes: dict[str, type[Block]]
    """Those of all blocks, but for another host's that are not installed here."""
    blocks: dict[str, Block]
    """The blocks of this machine."""
    prints: bool
    """One of them writes to standard output."""


def make_plan(graph: Description, host: str | None = None) -> Plan:
    """Check a graph. Of one that spans hosts, only `host`'s files and keys are looked at."""
    with searching([graph.file.parent] if graph.file else []):
        return _make_plan(graph, host)


def _make_plan(graph: Description, host: str | None) -> Plan:
    if not graph.blocks:
        raise InputError("the graph has no blocks; add a table [blocks.NAME] for each")
    placements = {name: placement_of(graph, name) for name in topological_order(graph.blocks, graph.inputs)}
    hosts = _hosts_in_use(graph, placements, host)
    here = [name for name, placement in placements.items() if placement in (*PLACEMENTS, host)]
    classes = _find_classes(graph, placements, here)
    partitions = {
        name: _partition_of(graph.blocks[name], name, placements[name], classes.get(name))
        for name in placements
    }
    unchecked = {
        name: _make_block(name, graph.blocks[name], classes[name], check=False)
        for name in (classes if hosts and host is None else ())
    }
    blocks = {name: _make_block(name, graph.blocks[name], classes[name]) for name in here}
    check_connections(graph.inputs, _find_ports(classes, blocks | unchecked))
    return Plan(graph, host or MAIN, partitions, hosts, classes, blocks, _check_files(blocks, graph.file))


def placement_of(graph: Description, name: str) -> str:
    placement = graph.blocks[name].placement or graph.options.placement
    if placement not in (*PLACEMENTS, *graph.hosts):
        with concerning(f"block {name!r}"):
            raise unknown_name("placement", placement, (*PLACEMENTS, *graph.hosts))
    return placement


def _hosts_in_use(graph: Description, placements: Mapping[str, str], host: str | None) -> dict[str, Host]:
    used = {name: graph.hosts[name] for name in graph.hosts if name in placements.values()}
    if host is not None and host not in used:
        if not used:
            raise InputError(f"no block is placed on a host, so there is no host {host!r}; leave it out")
        raise unknown_name("host", host, used)
    for name, placement in placements.items():
        if used and placement in PLACEMENTS:
            raise InputError(
                f"block {name!r} is on no host, while others are; place it on one of: {', '.join(used)}"
            )
    check_hosts(used, host)
    return used


def _find_classes(graph: Description, names: Iterable[str], here: list[str]) -> dict[str, type[Block]]:
    classes = {}
    for name in names:
        block = graph.blocks[name].block
        with concerning(f"block {name!r}"):
            try:
                if isinstance(block, str):
                    classes[name] = find_block(block)
                else:
                    classes[name] = check_class(type(block) if isinstance(block, Block) else block)
            except NotInstalled:
                if name in here:
                    raise
    return classes


def _find_ports(classes: Mapping[str, type[Block]], blocks: Mapping[str, Block]) -> dict[str, BlockPorts]:
    found = {}
    for name, cls in classes.items():
        try:
            if ports := declared_ports(cls, blocks.get(name)):
                found[name] = ports
        except Exception as error:
            raise block_error(name, error) from error
    return found


def _partition_of(spec: BlockSpec, name: str, placement: str, cls: type[Block] | None) -> str:
    if placement not in PLACEMENTS:
        return placement
    movable = cls is not None and import_path(cls) and not isinstance(spec.block, Block)
    if spec.placement in ("process", "tcp") and not movable:
        raise InputError(
            f"block {name!r} cannot run in another process, which could not import it; "
            "define its class in a module, and give the class or its import path"
        )
    return name if movable and placement != "thread" else MAIN


def _make_block(name: str, spec: BlockSpec, cls: type[Block], check: bool = True) -> Block:
    try:
        if not isinstance(spec.block, Block):
            block = build(cls, spec.settings, spec.folders, suggest=("placement", "workers"))
        elif spec.settings:
            block = build(cls, settings_of(spec.block) | dict(spec.settings))
        else:
            block = spec.block
        if check:
            block.check()
    except Exception as error:
        raise block_error(name, error) from error
    return block


def settings_of(block: Block) -> dict[str, object]:
    return {field.name: getattr(block, field.name) for field in fields(block) if field.init}  # type: ignore[arg-type]


def _check_files(blocks: Mapping[str, Block], graph_file: Path | None) -> bool:
    """Refuse an output that is an input or another output. Return whether standard output is one."""
    inputs = [path for block in blocks.values() for path in block.reads()] + (
        [graph_file] if graph_file else []
    )
    outputs = [(name, path) for name, block in blocks.items() for path in block.writes()]
    writers: dict[str, str] = {}
    for name, path in outputs:
        if path == STANDARD_OUTPUT:
            continue
        with concerning(f"block {name!r}"):
            check_output(path, inputs)
            first = writers.setdefault(os.path.realpath(path), name)
            if first != name and (path.is_file() or not path.exists()):
                raise InputError(f"block {first!r} also writes {path}; give each a file of its own")
    return any(path == STANDARD_OUTPUT for _, path in outputs)
