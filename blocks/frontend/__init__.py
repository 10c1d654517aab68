"""Blocks from samples to slots."""
