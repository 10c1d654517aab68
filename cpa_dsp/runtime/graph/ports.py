"""Checking what a block says of its ports, and the connections between them."""

from collections.abc import Mapping
from typing import NamedTuple

from ...errors import InputError, unknown_name
from ...messages import Message
from ..block import Block, Ports, ports_of
from .edges import Edges, block_of, endpoint, port_of
from .spec import check_name


class BlockPorts(NamedTuple):
    inputs: Ports
    outputs: Ports


def declared_ports(cls: type[Block], block: Block | None = None) -> BlockPorts | None:
    """Return a block's ports, checked against its methods. None if only its settings could tell."""
    if block is not None:
        inputs, outputs = block.input_ports(), block.output_ports()
    elif (cls.input_ports, cls.output_ports) == (Block.input_ports, Block.output_ports):
        inputs, outputs = ports_of(cls.takes), ports_of(cls.gives)
    else:
        return None
    for ports in (inputs, outputs):
        for name, kind in ports.items():
            if not (isinstance(kind, type) and issubclass(kind, Message)):
                raise InputError(f"{cls.__name__}'s takes and gives must be message classes, not {kind!r}")
            if name or len(ports) > 1:
                check_name("port", name)
    if not inputs and cls.generate is Block.generate:
        raise InputError(f"{cls.__name__} needs `takes` and work(), or as a source, `gives` and generate()")
    if "" in inputs and cls.work is Block.work:
        raise InputError(f"{cls.__name__} takes {inputs[''].__name__}, so it must define work()")
    if any(inputs) and cls.work_port is Block.work_port:
        raise InputError(f"{cls.__name__} has named inputs, so it must define work_port(port, message)")
    return BlockPorts(inputs, outputs)


def check_connections(edges: Edges, ports: Mapping[str, BlockPorts]) -> None:
    """Check each connection from the ends that are known. An output may be left open: it can be tapped."""
    for name, (inputs, _) in ports.items():
        for into, output in edges.items():
            if block_of(into) == name and not inputs:
                raise InputError(f"block {name!r} is a source and takes no input; remove {output} -> {into}")
            if block_of(into) == name:
                kind_at(into, inputs, "input")
        for port, takes in inputs.items():
            if (into := endpoint(name, port)) not in edges:
                raise InputError(
                    f"block {into!r} takes {takes.__name__}, but nothing feeds it; add a connection"
                )
    for into, output in edges.items():
        if (upstream := ports.get(block_of(output))) is None:
            continue
        if not upstream.outputs:
            raise InputError(f"block {output!r} is a sink and gives nothing; remove {output} -> {into}")
        gives = kind_at(output, upstream.outputs, "output")
        takes = ports[block_of(into)].inputs[port_of(into)] if block_of(into) in ports else Message
        if not (issubclass(gives, takes) or issubclass(takes, gives)):
            raise InputError(
                f"mismatched ports: block {output!r} gives {gives.__name__}, but {into!r} takes "
                f"{takes.__name__}; connect it to a block that gives that"
            )


def kind_at(end: str, ports: Ports, side: str) -> type[Message]:
    """Return the kind of message at an endpoint, which must be one of `ports`."""
    block, port = block_of(end), port_of(end)
    if port in ports:
        return ports[port]
    if "" in ports:
        raise InputError(f"block {block!r} has one {side}, which has no name; write {block} for {end}")
    known = [endpoint(block, name) for name in ports]
    if port:
        raise unknown_name(side, end, known)
    raise InputError(f"block {block!r} has named {side}s; write {' or '.join(known)}")
