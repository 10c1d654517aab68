"""A streaming receiver for Coded Pilot Access."""

__version__ = "0.1.0"
