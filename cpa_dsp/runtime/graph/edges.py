"""The shape of a graph, from its connections alone.

An endpoint is `BLOCK`, or `BLOCK.PORT` for a named port. `Edges` gives the output that feeds each input.
"""

from collections.abc import Iterable, Mapping

from ...errors import InputError

Edges = Mapping[str, str]


def block_of(endpoint: str) -> str:
    return endpoint.partition(".")[0]


def port_of(endpoint: str) -> str:
    return endpoint.partition(".")[2]


def endpoint(block: str, port: str) -> str:
    return f"{block}.{port}" if port else block


def upstream_of(edges: Edges, block: str) -> list[str]:
    """Return the blocks that feed one."""
    return [block_of(output) for into, output in edges.items() if block_of(into) == block]


def topological_order(blocks: Iterable[str], edges: Edges) -> list[str]:
    """Return the blocks breadth first, each after all that feed it."""
    waiting = {name: upstream_of(edges, name) for name in blocks}
    order = [name for name, upstream in waiting.items() if not upstream]
    for count, last in enumerate(order, 1):  # it grows as it goes
        placed = set(order[:count])
        order += [name for name, upstream in waiting.items() if last in upstream and placed >= set(upstream)]
    if path := [name for name in waiting if name not in order][:1]:
        while path[-1] not in path[:-1]:
            path.append(next(name for name in waiting[path[-1]] if name not in order))
        cycle = " -> ".join(reversed(path[path.index(path[-1]) :]))
        raise InputError(f"the connections form a cycle, {cycle}; remove one of them")
    return order


def sources_of(edges: Edges, block: str) -> list[str]:
    """Return the sources whose messages lead to a block; for a source, itself."""
    found = [block]
    for name in found:
        found += set(upstream_of(edges, name)) - set(found)
    return [name for name in found if not upstream_of(edges, name)]


def coupled_ports(edges: Edges, block: str) -> dict[str, list[str]]:
    """Return, for each input of a block, the inputs that are connected to it by some way around the block.

    >>> coupled_ports({"b": "a", "join.x": "a", "join.y": "b", "join.z": "c"}, "join")
    {'x': ['x', 'y'], 'y': ['x', 'y'], 'z': ['z']}
    """
    pairs = [{block_of(into), block_of(output)} for into, output in edges.items()]
    feeders = {port_of(into): block_of(output) for into, output in edges.items() if block_of(into) == block}
    coupled = {}
    for port, feeder in feeders.items():
        component = [feeder]
        for name in component:
            component += set().union(*(pair for pair in pairs if name in pair)) - {block, *component}
        coupled[port] = [other for other in feeders if feeders[other] in component]
    return coupled
