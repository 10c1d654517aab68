"""`cpa keygen`"""

from pathlib import Path

import click

from ...runtime.transport.curve import write_key_file
from ..console.terminal import say


@click.command()
@click.argument("key_file", type=click.Path(path_type=Path))
def command(key_file: Path) -> None:
    """Write a CURVE key pair to KEY_FILE, and print its public key.

    In a graph file, give each host its public_key and its key_file. The file stays on its host.
    """
    click.echo(write_key_file(key_file))
    say(f"wrote {key_file}; keep it on this host, and put the public key in the graph file")
