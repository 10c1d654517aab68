"""Captures on disk: reading every form that labs have, and writing SigMF."""

from .opening import open_recording
from .recording import Gap, Recording
from .writer import RecordingWriter

__all__ = ["Gap", "Recording", "RecordingWriter", "open_recording"]
