"""The receivers: from a frame's slots to its packets. They know arrays and link parameters only."""

from typing import TYPE_CHECKING

from .._lazy import lazy_attributes

if TYPE_CHECKING:
    from .receiver import Receiver
    from .result import FrameResult
else:
    __getattr__ = lazy_attributes(__name__, {"FrameResult": ".result", "Receiver": ".receiver"})

__all__ = ["FrameResult", "Receiver"]
