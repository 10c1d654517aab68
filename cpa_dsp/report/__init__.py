"""One self-contained HTML page on a decoding run."""

from .report import Report

__all__ = ["Report"]
