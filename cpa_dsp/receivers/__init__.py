"""The receivers: from a frame's slots to its packets. They know arrays and link parameters only."""

from .receiver import FrameResult, Receiver

__all__ = ["FrameResult", "Receiver"]
