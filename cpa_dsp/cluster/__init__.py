"""Sharing independent tasks among the local cores or the workers of a Dask cluster."""

from .opening import open_workers
from .workers import Workers

__all__ = ["Workers", "open_workers"]
