"""Design tools: the and-or tree, the best link for a cell, the OFDM tile, the baselines and the downlink."""

from .cell import Cell
from .design import Design, find_design
from .optimise import Load, ideal_load
from .tile import Room, Tile, choose_tile

__all__ = ["Cell", "Design", "Load", "Room", "Tile", "choose_tile", "find_design", "ideal_load"]
