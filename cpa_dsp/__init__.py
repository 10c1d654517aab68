"""A streaming receiver for Coded Pilot Access.

The names here are the public interface. They are imported on first use, so that `cpa --help` is quick.
"""

from typing import TYPE_CHECKING

from ._lazy import lazy_attributes

__version__ = "0.2.0"

if TYPE_CHECKING:
    from .air.link import Link
    from .errors import InputError, RunError
    from .files.packet_file import read_packets
    from .messages import Decisions, Estimates, Filtered, Message, Notice, Packets, Samples, Slots, Stream
    from .packets import FrameSummary, Packet
    from .pipeline import Decoded, decode, decode_graph
    from .recordings import Recording, RecordingWriter, open_recording
    from .runtime import Block, BlockStats, Graph, Outcome
    from .simulation import Capture, Scenario, simulate

_MODULES = {
    ".air.link": "Link",
    ".errors": "InputError RunError",
    ".files.packet_file": "read_packets",
    ".messages": "Decisions Estimates Filtered Message Notice Packets Samples Slots Stream",
    ".packets": "FrameSummary Packet",
    ".pipeline": "Decoded decode decode_graph",
    ".recordings": "Recording RecordingWriter open_recording",
    ".runtime": "Block BlockStats Graph Outcome",
    ".simulation": "Capture Scenario simulate",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
__all__ = sorted(_HOMES)
if not TYPE_CHECKING:
    __getattr__ = lazy_attributes(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
