"""`cpa run`"""

import click

from ...errors import InputError
from ...runtime.graph.file import assign, ready_made_graphs
from ...runtime.graph.graph import Graph
from ...runtime.graph.plan import make_plan
from ...runtime.graph.spec import PLACEMENTS
from ..console.summary import counted, summary_text
from ..console.terminal import say
from ..running import run_graph


@click.command(epilog=f"Ready-made graphs: {', '.join(ready_made_graphs())}.")
@click.argument("graph_file", metavar="GRAPH")
@click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="BLOCK.KEY=VALUE",
    help="Change a setting; may be repeated.",
)
@click.option(
    "--placement",
    type=click.Choice(PLACEMENTS),
    help="Run every block on this machine: in threads, in processes, or in processes over loopback TCP.",
)
@click.option(
    "--receiver", metavar="NAME", help="Give the graph's canceller this receiver, as in `cpa decode`."
)
@click.option("--host", metavar="NAME", help="Run only this host's part. The hosts may start in any order.")
@click.option("--check", is_flag=True, help="Check the graph, and do not run it.")
def command(
    graph_file: str,
    assignments: tuple[str, ...],
    placement: str | None,
    receiver: str | None,
    host: str | None,
    check: bool,
) -> None:
    """Run a flowgraph: a TOML file, or a ready-made graph by its name."""
    graph = Graph.load(graph_file)
    if placement:
        graph = graph.place(placement)
    if receiver is not None:
        graph = _with_receiver(graph, receiver)
    for assignment in assignments:
        graph = assign(graph, assignment)
    if check:
        unchecked = make_plan(graph, host).hosts and host is None
        rest = "; add --host on each host to check its files and keys" if unchecked else ""
        say(f"{graph_file}: {counted(len(graph.blocks), 'block')}, no problem found{rest}")
    else:
        run_graph(graph, host=host, at_end=lambda outcome: say(summary_text(outcome)))


def _with_receiver(graph: Graph, receiver: str) -> Graph:
    names = [
        name
        for name, spec in graph.blocks.items()
        if "receiver" in spec.settings or str(spec.block).endswith(":InterferenceCanceller")
    ]
    if len(names) != 1:
        raise InputError(
            f"--receiver needs a graph with one canceller, and this has {len(names)}; "
            f"use --set BLOCK.receiver={receiver}"
        )
    return graph.set(names[0], receiver=receiver)
