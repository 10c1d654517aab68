"""Sharing independent tasks among the local cores or the workers of a Dask cluster."""

from .workers import Workers, open_workers

__all__ = ["Workers", "open_workers"]
