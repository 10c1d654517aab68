"""Captures on disk: reading every form that labs have, and writing SigMF."""

from .opening import open_recording
from .recording import Gap, Recording
from .sigmf.annotations import AnnotationWriter
from .sigmf.writer import RecordingWriter

__all__ = ["AnnotationWriter", "Gap", "Recording", "RecordingWriter", "open_recording"]
