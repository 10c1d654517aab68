"""Monte Carlo measurement of packet loss and throughput over a grid of parameters."""

from .grid import grid_points
from .intervals import Estimate
from .measure import Measurement, Stop
from .point import Point
from .sweep import run_sweep

__all__ = ["Estimate", "Measurement", "Point", "Stop", "grid_points", "run_sweep"]
