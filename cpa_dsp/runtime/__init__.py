"""Graphs of blocks, and what runs them in threads, in processes and across hosts."""

from .block import Block
from .graph.graph import Graph
from .outcome import BlockStats, Outcome

__all__ = ["Block", "BlockStats", "Graph", "Outcome"]
