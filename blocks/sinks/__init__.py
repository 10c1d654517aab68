"""Blocks that write or send samples, packets and frame lines."""
