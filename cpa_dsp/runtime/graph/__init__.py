"""Describing, loading and checking a flowgraph."""
