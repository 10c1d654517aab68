"""The paper's design tools: the and-or tree, the best link for a cell, the baselines and the downlink."""

from .cell import Cell
from .design import Design, find_design
from .optimise import Load, ideal_load

__all__ = ["Cell", "Design", "Load", "find_design", "ideal_load"]
