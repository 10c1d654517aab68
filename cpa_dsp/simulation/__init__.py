"""The simulator: a crowd of users, their channels and an imperfect array."""

from .capture import Capture, simulate
from .frame import SimulatedFrame, simulate_frame
from .scenario import Scenario

__all__ = ["Capture", "Scenario", "SimulatedFrame", "simulate", "simulate_frame"]
