"""Mixing, matched filtering and resampling."""
