"""Blocks from slots to packets."""
