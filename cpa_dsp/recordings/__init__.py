"""Captures on disk: reading every form that labs have, and writing SigMF."""

from .formats.choosing import register_format
from .formats.reader import Reader
from .opening import open_recording
from .recording import Gap, Recording
from .samples.interleaved import Extent
from .sigmf.annotations import AnnotationWriter
from .sigmf.writer import RecordingWriter

__all__ = [
    "AnnotationWriter",
    "Extent",
    "Gap",
    "Reader",
    "Recording",
    "RecordingWriter",
    "open_recording",
    "register_format",
]
